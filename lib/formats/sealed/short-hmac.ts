import crypto from "node:crypto";

const BLOCK_SIZE = 64;
const HASH_SIZE = 32;
const [INNER_PAD, OUTER_PAD] = [0x36, 0x5c];

/** Hashes in one call, which makes no object, where Node offers that: from version 20.12 on. */
function sha256(data: Buffer, encoding: "hex" | "binary"): string {
  const { hash } = crypto as Partial<typeof crypto>;
  return (
    hash?.("sha256", data, encoding) ?? crypto.createHash("sha256").update(data).digest(encoding)
  );
}

/** Returns the key XORed into a block of `pad` bytes, followed by `room` bytes for a message. */
function paddedKey(key: Uint8Array, pad: number, room: number): Buffer {
  const bytes = Buffer.alloc(BLOCK_SIZE + room, pad);
  for (let i = 0; i < key.length; i++) bytes[i] = (key[i] ?? 0) ^ pad;
  return bytes;
}

/**
 * Returns a function that computes HMAC-SHA256 in hex, as RFC 2104 defines it, for messages of
 * `size` bytes. It gives the same result as `createHmac`, which for so few bytes spends most of its
 * time on making and collecting an object. docs/performance.md says what this gains.
 * @param key It has at most 64 bytes, and must not change afterwards.
 */
export function shortHmac(key: Uint8Array, size: number): (...parts: Uint8Array[]) => string {
  // These are made at the first call, since a small file has no full chunk and needs no terms.
  let inner: Buffer | undefined;
  let outer: Buffer | undefined;
  return (...parts) => {
    inner ??= paddedKey(key, INNER_PAD, size);
    outer ??= paddedKey(key, OUTER_PAD, HASH_SIZE);
    let at = BLOCK_SIZE;
    for (const part of parts) {
      inner.set(part, at);
      at += part.length;
    }
    // After a shorter message, the rest of the one before would be hashed as part of this one.
    if (at !== inner.length) throw new RangeError(`The message must have ${size} bytes.`);
    // This loop is used because compiling `Buffer.write` on each thread costs more than it saves.
    const first = sha256(inner, "binary");
    for (let i = 0; i < HASH_SIZE; i++) outer[BLOCK_SIZE + i] = first.charCodeAt(i);
    return sha256(outer, "hex");
  };
}
