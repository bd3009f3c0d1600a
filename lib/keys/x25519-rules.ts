// Node and browsers share these rules for X25519 keys, so this file uses nothing of Node's.

/** The secret of a public-key slot is an HMAC over a message that starts with this label. */
export const X25519_LABEL = "seekcrypt/1 x25519";

export const PAIR_IS_NEEDED =
  "An X25519 key is needed, as from `seekcrypt keygen --pair` or " +
  "`openssl genpkey -algorithm X25519`.";

export const IMPOSSIBLE_PUBLIC_KEY =
  "an X25519 public key that no private key has, so it is damaged or forged.";

/**
 * Returns whether a public key, read as a number, is below 2^255 - 19. X25519 accepts larger values
 * and reduces them. But a slot's secret also depends on the key's exact bytes, and a reader
 * computes the reduced form from its private key, so a slot for a larger value would never open.
 */
export function isCanonical(publicKey: Uint8Array): boolean {
  return publicKey.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n) < 2n ** 255n - 19n;
}
