import { webcrypto } from "node:crypto";
import { checkBytes, checkLength } from "../../common/arguments.js";
import { copyOf, join } from "../../common/bytes.js";

/** Imports 16, 24 or 32 bytes as a non-extractable AES-GCM key. */
export async function createKey(bytes: Uint8Array): Promise<webcrypto.CryptoKey> {
  return webcrypto.subtle.importKey("raw", checkGcmKey(bytes), "AES-GCM", false, [
    "encrypt",
    "decrypt",
  ]);
}

export function checkGcmKey(bytes: unknown): Buffer {
  return checkLength("key", copyOf(checkBytes("key", bytes)), 16, 24, 32);
}

/** Joins byte arrays into a new one. */
export function concat(...arrays: Uint8Array[]): Uint8Array {
  return new Uint8Array(join(arrays.map((array) => checkBytes("each array", array))).buffer);
}

/** Reads bytes as one big-endian number, such as a frame's length. */
export function uint8ArrayToDecimal(bytes: Uint8Array): number {
  const value = checkBytes("bytes", bytes).reduce((sum, byte) => sum * 256 + byte, 0);
  if (!Number.isSafeInteger(value)) throw new RangeError("bytes must hold a number below 2^53");
  return value;
}
