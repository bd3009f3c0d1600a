import { isUtf8 } from "node:buffer";
import { realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { hasCode, unsupported } from "../common/errors.js";
import { quoted } from "../common/text.js";
import { flawOfName, isWindows } from "./platform.js";

// A POSIX name is bytes, and need not be UTF-8. In a path of ours, a byte that is no part of a
// character is the lone surrogate U+DC00 plus that byte, as in Python's "surrogateescape".

const ESCAPE_BASE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;

export const MAX_NAME_BYTES = 255;

export function decodeName(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = "";
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((count) => isUtf8(bytes.subarray(at, at + count)));
    name += length
      ? bytes.toString("utf8", at, at + length)
      : String.fromCharCode(ESCAPE_BASE + bytes.readUInt8(at));
    at += length ?? 1;
  }
  return name;
}

/** Whether the text holds bytes that are not UTF-8. Node cannot take such a path as a string. */
export function hasRawBytes(path: string): boolean {
  // Windows names are UTF-16, where a lone surrogate stands for itself.
  return ESCAPED_BYTE.test(path) && !isWindows();
}

/** The path as `node:fs` needs it. */
export function systemPath(path: string): string | Buffer {
  if (!hasRawBytes(path)) return path;
  const parts = path.split(ESCAPED_BYTE);
  return Buffer.concat(
    parts.map((part, i) => (i % 2 ? Buffer.of(byteOf(part)) : Buffer.from(part))),
  );
}

/** The text with each raw byte spelled as in `\xe9`. */
export function spellRawBytes(text: string): string {
  return text.replace(new RegExp(ESCAPED_BYTE, "gu"), (part) => `\\x${byteOf(part).toString(16)}`);
}

export function assertValidName(name: string): void {
  const flaw = flawOfName(name);
  if (flaw) throw unsupported(`${quoted(name)} cannot be a name here: ${flaw}. Choose another.`);
}

export function realPathOf(path: string): string {
  return decodeName(realpathSync.native(systemPath(path), "buffer"));
}

/** As `realPathOf`, for a path whose last parts need not exist yet. */
export function realPathToBe(path: string): string {
  try {
    return realPathOf(path);
  } catch (error) {
    if (!hasCode(error, "ENOENT") || dirname(path) === path) throw error;
    return join(realPathToBe(dirname(path)), basename(path));
  }
}

function byteOf(escaped: string): number {
  return escaped.charCodeAt(0) - ESCAPE_BASE;
}
