import { createCipheriv, createHmac, hkdfSync, timingSafeEqual } from "node:crypto";

export const BLOCK_SIZE = 16;
export const KEY_SIZE = 32;
export const TAG_SIZE = 32;

/** Applies AES-256-CTR. The same call both encrypts and decrypts. */
export function ctr(key: Uint8Array, counter: Uint8Array, data: Uint8Array): Buffer {
  return createCipheriv("aes-256-ctr", key, counter).update(data);
}

/**
 * Applies AES-CTR to data that lies `offset` bytes into the keystream whose first counter is
 * `first`. The key may have 16, 24 or 32 bytes.
 */
export function ctrAt(key: Uint8Array, first: Uint8Array, offset: number, data: Buffer): Buffer {
  if (data.length === 0) return Buffer.alloc(0);
  const cipher = createCipheriv(`aes-${8 * key.length}-ctr`, key, counterAt(first, offset));
  const skip = offset % BLOCK_SIZE;
  if (skip > 0) cipher.update(Buffer.alloc(skip));
  return cipher.update(data);
}

/** Returns the counter of the block at `offset`. As in OpenSSL, it carries through all 128 bits. */
export function counterAt(first: Uint8Array, offset: number): Buffer {
  const counter = Buffer.from(first);
  let carry = Math.floor(offset / BLOCK_SIZE);
  for (let i = BLOCK_SIZE - 1; i >= 0 && carry > 0; i--) {
    carry += counter.readUInt8(i);
    counter[i] = carry % 256;
    carry = Math.floor(carry / 256);
  }
  return counter;
}

export function hmac(key: Uint8Array, ...parts: Uint8Array[]): Buffer {
  const mac = createHmac("sha256", key);
  for (const part of parts) mac.update(part);
  return mac.digest();
}

export function hkdf(secret: Uint8Array, salt: Uint8Array, info: string, length: number): Buffer {
  return Buffer.from(hkdfSync("sha256", secret, salt, info, length));
}

export function tagsMatch(expected: Uint8Array, found: Uint8Array): boolean {
  return expected.length === found.length && timingSafeEqual(expected, found);
}
