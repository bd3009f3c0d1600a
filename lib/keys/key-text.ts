import { isUint8Array, wrongType } from "../common/checks/arguments.js";
import { FormatError } from "../common/errors.js";
import { decodeText } from "../common/text/decoding.js";
import { badSecret, decodeBase64, findPemKey } from "./pem.js";
import type { PemKey } from "./pem.js";
import { KEY_SIZE } from "./slot-layout.js";

// No message here quotes its input, because a key with one wrong digit is still a secret.
// Browsers load this file too, so it uses nothing of Node's.

export const MAX_SECRET_FILE = 65_536;
const HEX_KEY = /^(?:0x)?([0-9a-f]{64})$/i;
/** The last character of a key in base64 holds two spare bits, which must be zero. */
const BASE64_KEY = /^[\w+/-]{42}[AEIMQUYcgkosw048]=?$/;
/** This matches terminal colour codes, which `grep --color=always` can leave around a key. */
// eslint-disable-next-line no-control-regex
const COLOUR_CODE = /\x1b\[[\d;]*[mK]/g;

/** Returns a copy of the 32-byte key that a text or a key file holds, or else its PEM block. */
export function parseAnyKey(textOrBytes: string | Uint8Array): Uint8Array | PemKey {
  if (typeof textOrBytes === "string") return parseKeyText(textOrBytes);
  const bytes = textOrBytes;
  if (!isUint8Array(bytes)) throw wrongType("textOrBytes", "a Uint8Array or Buffer", bytes);
  assertSmall(bytes);
  const text = decodeText(bytes);
  // If 32 bytes are all text, they are far more likely half a hex key or a password than a raw key.
  const looksTyped = text !== undefined && /^[\t\r\n -~\xa0-\u024f]*$/.test(text);
  if (bytes.length === KEY_SIZE && !looksTyped) return new Uint8Array(bytes);
  // Invalid UTF-8 is read as Latin-1. The key itself is ASCII, so only a comment can be misread.
  const readable = text ?? Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
  const keyText = keyLines(readable).join("") || withoutEndOfFile(readable);
  if (/[^\P{Cc}\t\r\n\x80-\x9f]/u.test(keyText)) {
    throw badSecret(`The key is ${bytes.length} bytes of binary data. A raw key is exactly 32.`);
  }
  return parseKeyText(readable);
}

/** Returns the error for a PEM key that the caller did not ask for with `pem: true`. */
export function unwantedPem({ type }: PemKey, result: "KeyObject" | "CryptoKey"): FormatError {
  return badSecret(`This is an X25519 ${type} key. Pass { pem: true } to get its ${result}.`);
}

/** Returns the lines that are neither blank nor comments. */
function keyLines(text: string): string[] {
  return unescaped(withoutEndOfFile(text).replace(COLOUR_CODE, ""))
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter((line) => line !== "" && !line.startsWith("#"));
}

function parseKeyText(text: string): Uint8Array | PemKey {
  const lines = keyLines(text);
  const [line] = lines;
  if (line === undefined) throw badSecret("There is no key: the text is empty, or all comments.");
  const pemKey = findPemKey(lines.join("\n"));
  if (pemKey) return pemKey;
  if (lines.length > 1) {
    throw badSecret(`There are ${lines.length} lines that could be keys. Keep only one.`);
  }
  const pairs = HEX_KEY.exec(line)?.[1]?.match(/../g);
  if (pairs) return Uint8Array.from(pairs, (pair) => parseInt(pair, 16));
  if (/^[0-9a-f]+$/i.test(line)) throw badSecret(wrongDigitCount(line.length));
  const base64 = line.replaceAll("-", "+").replaceAll("_", "/").padEnd(44, "=");
  const key = BASE64_KEY.test(line) && decodeBase64(base64);
  if (!key) throw badSecret(NOT_A_KEY);
  return key;
}

/**
 * Removes the quotes and escapes that deployment tools add to a value. Such tools may turn line
 * breaks into `\n` and slashes into `\/`, sometimes with several backslashes. Undoing this is safe,
 * because no key contains a quote or a backslash.
 */
function unescaped(text: string): string {
  const bare = text.trim().replace(/^(["'])(.*)\1$/s, "$2");
  // A text that still has real line breaks is not unescaped, because a backslash in it may be part
  // of a Windows path in a comment line.
  return /[\r\n]/.test(bare) ? bare : bare.replace(/\\+[rn]/g, "\n").replace(/\\+\//g, "/");
}

/** Removes the Ctrl-Z with which Windows' `copy` can end a text file. */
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

export function assertSmall(bytes: Uint8Array): void {
  if (bytes.length > MAX_SECRET_FILE) {
    throw new FormatError("ERR_LIMIT", "This is over 64 KiB, so it is not a key or a password.");
  }
}
