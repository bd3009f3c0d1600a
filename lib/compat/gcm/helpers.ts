import { webcrypto } from "node:crypto";
import { checkBytes, checkLength } from "../../common/checks/arguments.js";
import { copyOf, join } from "../../common/bytes.js";
import type { WebBytes } from "../../common/web-types/returned-bytes.js";

/**
 * Imports 16, 24 or 32 bytes as a non-extractable AES-GCM key.
 *
 * @example
 * ```js
 * import { createKey, generateKey } from "seekcrypt";
 *
 * console.log((await createKey(generateKey())).algorithm.name); // => AES-GCM
 * ```
 */
export function createKey(
  bytes: Uint8Array,
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- see the next one
  usages?: webcrypto.KeyUsage[],
): Promise<webcrypto.CryptoKey>;
// This overload comes last so that `list.map(createKey)`, which passes an index, compiles.
export function createKey(bytes: Uint8Array): Promise<webcrypto.CryptoKey>;
export async function createKey(
  bytes: Uint8Array,
  usages?: webcrypto.KeyUsage[] | number,
): Promise<webcrypto.CryptoKey> {
  const allowed = typeof usages === "number" ? undefined : usages;
  return webcrypto.subtle.importKey(
    "raw",
    checkGcmKey(bytes),
    "AES-GCM",
    false,
    allowed ?? ["encrypt", "decrypt"],
  );
}

export function checkGcmKey(bytes: unknown): Buffer {
  return checkLength("key", copyOf(checkBytes("key", bytes)), 16, 24, 32);
}

/**
 * Joins byte arrays into a new one.
 *
 * @example
 * ```js
 * import { concat } from "seekcrypt";
 *
 * console.log(concat(Uint8Array.of(1, 2), Uint8Array.of(3)).join()); // => 1,2,3
 * ```
 */
export function concat(...arrays: Uint8Array[]): WebBytes {
  return new Uint8Array(join(arrays.map((array) => checkBytes("each array", array))).buffer);
}

/**
 * Reads the first four bytes as a big-endian number, which is how a frame states its length.
 *
 * @example
 * ```js
 * import { uint8ArrayToDecimal } from "seekcrypt";
 *
 * console.log(uint8ArrayToDecimal(Uint8Array.of(0, 0, 1, 2))); // => 258
 * ```
 */
export function uint8ArrayToDecimal(bytes: Uint8Array): number {
  return checkBytes("bytes", bytes)
    .subarray(0, 4)
    .reduce((sum, byte) => sum * 256 + byte, 0);
}
