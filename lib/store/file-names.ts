import { isUtf8 } from "node:buffer";
import { realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { hasCode, unsupported } from "../common/errors.js";
import { quoted } from "../common/text/quoting.js";
import { flawOfName, isWindows } from "./platform.js";

// A POSIX file name is a row of bytes, and need not be valid UTF-8. To keep such a name in a
// string, each stray byte becomes the lone surrogate U+DC00 plus that byte, as in Python's
// "surrogateescape".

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

/**
 * Returns whether a path stands for bytes that are not UTF-8, which Node cannot take as a string.
 */
export function hasRawBytes(path: string): boolean {
  // Windows names are UTF-16, where a lone surrogate stands for itself.
  return ESCAPED_BYTE.test(path) && !isWindows();
}

/** Returns the path as `node:fs` needs it, which is a Buffer if it has bytes that are not UTF-8. */
export function systemPath(path: string): string | Buffer {
  if (!hasRawBytes(path)) return path;
  const parts = path.split(ESCAPED_BYTE);
  return Buffer.concat(
    parts.map((part, i) => (i % 2 ? Buffer.of(byteOf(part)) : Buffer.from(part))),
  );
}

/** Returns the text with each byte that is not UTF-8 spelled out, as in `\xe9`. */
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

/** Resolves the links in the part of a path that exists, and appends the parts that do not. */
export function realPathOnceCreated(path: string): string {
  try {
    return realPathOf(path);
  } catch (error) {
    if (!hasCode(error, "ENOENT") || dirname(path) === path) throw error;
    return join(realPathOnceCreated(dirname(path)), basename(path));
  }
}

function byteOf(escaped: string): number {
  return escaped.charCodeAt(0) - ESCAPE_BASE;
}
