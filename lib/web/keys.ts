import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { parseAnyKey, unwantedPem } from "../keys/key-text.js";
import { badSecret } from "../keys/pem.js";
import type { PemKey } from "../keys/pem.js";
import { KEY_SIZE } from "../keys/slot-layout.js";
import { IMPOSSIBLE_PUBLIC_KEY, PAIR_IS_NEEDED } from "../keys/x25519-rules.js";
import { assertWebCrypto, webCrypto } from "./primitives.js";
import { agreeOnce, assertSupported, publicBytesOf, X25519 } from "./x25519.js";
import type { WebCryptoKey } from "./x25519.js";

/**
 * Returns a new random key of 32 bytes.
 *
 * @example
 * ```js
 * import { generateKey } from "seekcrypt/web";
 *
 * console.log(generateKey().length); // => 32
 * ```
 */
export function generateKey(): Bytes {
  return webCrypto.randomBytes(KEY_SIZE);
}

/**
 * Reads a 32-byte key from 64 hex digits, base64 or base64url, or from the bytes of a key file.
 * With `pem: true` it also reads an X25519 public or private key as a CryptoKey. It then returns a
 * promise, because Web Crypto imports keys asynchronously.
 *
 * @example
 * ```js
 * import { parseKey } from "seekcrypt/web";
 *
 * console.log(parseKey("ab".repeat(32)).length); // => 32
 * ```
 */
export function parseKey(
  textOrBytes: string | Uint8Array,
  options: { pem: true },
): Promise<Bytes | WebCryptoKey>;
export function parseKey(textOrBytes: string | Uint8Array, options?: { pem: false }): Bytes;
export function parseKey(textOrBytes: string | Uint8Array, options?: { pem: boolean }) {
  if (options?.pem) return parseKeyOrPem(textOrBytes);
  const found = parseAnyKey(textOrBytes);
  if ("der" in found) throw unwantedPem(found, "CryptoKey");
  return found;
}

async function parseKeyOrPem(textOrBytes: string | Uint8Array) {
  const found = parseAnyKey(textOrBytes);
  return "der" in found ? importPemKey(found) : found;
}

/** A private key is imported as not extractable, so a script cannot read it back out. */
async function importPemKey({ type, der }: PemKey): Promise<WebCryptoKey> {
  assertWebCrypto();
  const importing =
    type === "public"
      ? crypto.subtle.importKey("spki", der, X25519, true, [])
      : crypto.subtle.importKey("pkcs8", der, X25519, false, ["deriveBits"]);
  const key = await importing.catch((error: unknown) => {
    assertSupported(error);
    throw badSecret(`The PEM text is damaged, or holds another kind of key. ${PAIR_IS_NEEDED}`);
  });
  if (type === "public" && !(await agreeOnce(await publicBytesOf(key)))) {
    throw badSecret(`This is ${IMPOSSIBLE_PUBLIC_KEY}`);
  }
  return key;
}
