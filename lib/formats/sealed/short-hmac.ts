import crypto from "node:crypto";

const BLOCK_SIZE = 64;
const HASH_SIZE = 32;
const [INNER_PAD, OUTER_PAD] = [0x36, 0x5c];

/**
 * Returns the SHA-256 of `data`. It uses `crypto.hash` if Node has it (20.12 and later), because
 * that avoids allocating a Hash object.
 */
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
 * Returns a function that computes HMAC-SHA256 (RFC 2104) in hex, for messages of exactly `size`
 * bytes. The result equals that of `createHmac`, which on short messages spends most of its time
 * allocating and garbage-collecting an Hmac object. docs/performance.md has the measurements.
 * @param key The key has at most 64 bytes, and must not change afterwards.
 */
export function shortHmac(key: Uint8Array, size: number): (...parts: Uint8Array[]) => string {
  // These buffers are allocated on the first call, because for a small file the returned function
  // may never be called.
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
    // `inner` is reused between calls, so a shorter message would be hashed together with leftover
    // bytes of the previous message.
    if (at !== inner.length) throw new RangeError(`The message must have ${size} bytes.`);
    // The inner hash is copied into `outer` with a loop and not with `Buffer.write`, because each
    // thread would spend more time compiling that method than it would save by using it.
    const first = sha256(inner, "binary");
    for (let i = 0; i < HASH_SIZE; i++) outer[BLOCK_SIZE + i] = first.charCodeAt(i);
    return sha256(outer, "hex");
  };
}
