import type { KeyObject } from "node:crypto";
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { checkBytes } from "../common/arguments.js";
import { copyOf, KiB } from "../common/bytes.js";
import { FormatError } from "../common/errors.js";
import type { WebBuffer } from "../common/returned-bytes.js";
import { quoted } from "../common/text.js";
import { KEY_SIZE } from "../common/primitives.js";
import { checkPath, localDisk } from "../store/disk.js";
import { systemPath } from "../store/file-names.js";
import { findPemKey } from "./pem.js";

// No message here quotes its input: a key with one wrong digit is still a secret.

export const MAX_SECRET_FILE = 64 * KiB;
const HEX_KEY = /^(?:0x)?([0-9a-f]{64})$/i;
/** The last character holds two spare bits, which are zero in a real encoding. */
const BASE64_KEY = /^[\w+/-]{42}[AEIMQUYcgkosw048]=?$/;
/** A program such as `grep --color=always` leaves these around a key. */
// eslint-disable-next-line no-control-regex
const COLOUR_CODE = /\x1b\[[\d;]*[mK]/g;

/** It must be asked for, since callers without it count on getting bytes. */
interface PemOption {
  pem: boolean;
}

/**
 * Reads a 32-byte key from 64 hex digits or base64, as text or as a file's bytes, or from the
 * 32 bytes themselves. Blank lines, `#` comment lines and a byte-order mark are passed over.
 * With `pem: true` it also reads an X25519 public or private key, as a KeyObject.
 */
export function parseKey(
  textOrBytes: string | Uint8Array,
  options: PemOption,
): WebBuffer | KeyObject;
export function parseKey(textOrBytes: string | Uint8Array): WebBuffer;
export function parseKey(textOrBytes: string | Uint8Array, options?: PemOption) {
  const key = parseAnyKey(textOrBytes);
  if (options?.pem || Buffer.isBuffer(key)) return key;
  throw badSecret(`This is an X25519 ${key.type} key. Pass { pem: true } to get its KeyObject.`);
}

function parseAnyKey(textOrBytes: string | Uint8Array): WebBuffer | KeyObject {
  if (typeof textOrBytes === "string") return parseKeyText(textOrBytes);
  const bytes = checkBytes("textOrBytes", textOrBytes);
  assertSmall(bytes);
  const text = decodeText(bytes);
  // 32 characters of text are half a hex key or a password, far more likely than random bytes.
  const looksTyped = text !== undefined && /^[\t\r\n -~\xa0-\u024f]*$/.test(text);
  if (bytes.length === KEY_SIZE && !looksTyped) return copyOf(bytes);
  // A key is ASCII, so a comment in some legacy code page does it no harm.
  const legible = text ?? bytes.toString("latin1");
  const meant = keyLines(legible).join("") || withoutEndOfFile(legible);
  if (/[^\P{Cc}\t\r\n\x80-\x9f]/u.test(meant)) {
    throw badSecret(`The key is ${bytes.length} bytes of binary data. A raw key is exactly 32.`);
  }
  return parseKeyText(legible);
}

/** Reads a key file, in any form that `parseKey` takes. */
export function readKeyFile(path: string | URL, options: PemOption): Promise<WebBuffer | KeyObject>;
export function readKeyFile(path: string | URL): Promise<WebBuffer>;
export async function readKeyFile(path: string | URL, options: PemOption = { pem: false }) {
  return readSecretFile(path, (bytes) => parseKey(bytes, options));
}

/** Reads a password file: UTF-8, or UTF-16 with its mark. Blank lines at its end are dropped. */
export async function readPasswordFile(path: string | URL): Promise<string> {
  return readSecretFile(path, parsePassword);
}

export function parsePassword(bytes: Buffer): string {
  assertSmall(bytes);
  const text = decodeText(bytes);
  if (text?.includes("\0")) {
    throw badSecret(
      "The password is not UTF-8 text: it has a NUL character. It may be in UTF-16 without a " +
        "byte-order mark. Save it as UTF-8.",
    );
  }
  if (text === undefined) {
    throw badSecret(
      "The password is not UTF-8 text. It may be in Latin-1, or in UTF-16 without a " +
        "byte-order mark, where its letters can only be guessed. Save it as UTF-8.",
    );
  }
  const [password = "", ...others] = text.split(/[\r\n]/);
  if (others.some((line) => line.trim() !== "")) {
    throw badSecret("The password has more than one line. Keep it alone, on the first.");
  }
  if (password === "") throw badSecret("The password is empty.");
  return password;
}

/** Returns the lines that are neither blank nor comments. */
function keyLines(text: string): string[] {
  return unescaped(withoutEndOfFile(text).replace(COLOUR_CODE, ""))
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter((line) => line !== "" && !line.startsWith("#"));
}

function parseKeyText(text: string): WebBuffer | KeyObject {
  const lines = keyLines(text);
  const [line] = lines;
  if (line === undefined) throw badSecret("There is no key: the text is empty, or all comments.");
  const pemKey = findPemKey(lines.join("\n"));
  if (pemKey) return pemKey;
  if (lines.length > 1) {
    throw badSecret(`There are ${lines.length} lines that could be keys. Keep only one.`);
  }
  const key = Buffer.alloc(KEY_SIZE);
  const hex = HEX_KEY.exec(line)?.[1];
  const isAllHex = /^[0-9a-f]+$/i.test(line);
  if (hex) key.write(hex, "hex");
  else if (!isAllHex && BASE64_KEY.test(line)) key.write(line, "base64");
  else throw badSecret(isAllHex ? wrongDigitCount(line.length) : NOT_A_KEY);
  return key;
}

/**
 * Undoes what deploy tools do to a value: they leave quotes around it, or put it on one line with
 * its line ends and slashes escaped, perhaps several times. No key has a quote or a backslash.
 */
function unescaped(text: string): string {
  const bare = text.trim().replace(/^(["'])(.*)\1$/s, "$2");
  // In a text of several lines, a backslash may belong to a comment that names a Windows path.
  return /[\r\n]/.test(bare) ? bare : bare.replace(/\\+[rn]/g, "\n").replace(/\\+\//g, "/");
}

/** Windows' `copy` can end a text file with a Ctrl-Z. */
function withoutEndOfFile(text: string): string {
  const trimmed = text.trimEnd();
  return trimmed.endsWith("\x1a") ? trimmed.slice(0, -1) : text;
}

const NOT_A_KEY =
  "The key is neither 64 hex digits nor 32 bytes in base64. If it is a password, give it as one.";

function wrongDigitCount(digits: number): string {
  const size = digits === 32 || digits === 48 ? `, which make a ${digits * 4}-bit key` : "";
  return `The key has ${digits} hex digits${size}. A 256-bit key has 64.`;
}

/** Undefined unless the bytes are valid in the encoding that their mark names, or in UTF-8. */
function decodeText(bytes: Buffer): string | undefined {
  const mark = bytes.toString("hex", 0, 2);
  if (mark === "feff" && bytes.length % 2 === 0) return decodeText(copyOf(bytes).swap16());
  try {
    return new TextDecoder(mark === "fffe" ? "utf-16le" : "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

async function readSecretFile<T>(given: string | URL, parse: (bytes: Buffer) => T): Promise<T> {
  const path = checkPath("path", given);
  const file = await localDisk.open(systemPath(path), "r").catch((error: unknown) => {
    throw given instanceof URL || isPlainlyPath(path) ? error : withoutPath(error);
  });
  try {
    // In order and up to a limit, so that a pipe works, and a film given by mistake is not read.
    return parse(await file.read(null, Buffer.alloc(MAX_SECRET_FILE + 1)));
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    throw new FormatError(error.code, `${quoted(path)}: ${error.message}`);
  } finally {
    await file.close();
  }
}

/** A password can be any text, so only a usual file name or a folder that exists proves a path. */
function isPlainlyPath(path: string): boolean {
  if (/\p{Cc}/u.test(path)) return false;
  const folder = dirname(path);
  // The root proves nothing, because a key in base64 may start with a slash.
  const isInFolder = !/^(\.|\/+)$/.test(folder);
  return /\.(key|pem|pub|txt)$/.test(path) || (isInFolder && existsSync(folder));
}

/** Returns an error with the same code, which does not repeat the text that was given as a path. */
function withoutPath(error: unknown): Error {
  const { code, errno, syscall, name } = error as NodeJS.ErrnoException;
  const message =
    `${code ?? name}: the file could not be opened. Its path is not shown, because it may be the ` +
    "key or password itself. Give a key's text to parseKey, and a password as the option password.";
  const Kind = name === "TypeError" ? TypeError : Error;
  return Object.assign(new Kind(message), { code, errno, syscall });
}

function assertSmall(bytes: Buffer): void {
  if (bytes.length > MAX_SECRET_FILE) {
    throw new FormatError("ERR_LIMIT", "This is over 64 KiB, so it is not a key or a password.");
  }
}

function badSecret(message: string): FormatError {
  return new FormatError("ERR_FORMAT", message);
}
