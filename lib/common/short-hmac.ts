import crypto from "node:crypto";

const BLOCK_SIZE = 64;
const HASH_SIZE = 32;
const [INNER_PAD, OUTER_PAD] = [0x36, 0x5c];

/** Node has had `hash` since 20.12. */
function sha256(data: Buffer, encoding: "hex" | "binary"): string {
  const { hash } = crypto as Partial<typeof crypto>;
  return (
    hash?.("sha256", data, encoding) ?? crypto.createHash("sha256").update(data).digest(encoding)
  );
}

/**
 * HMAC-SHA256 in hex, as RFC 2104 defines it, for many messages of `size` bytes. For so few bytes
 * most of the time of `createHmac` goes to making and collecting its object.
 * @param key At most 64 bytes.
 */
export function shortHmac(key: Uint8Array, size: number): (...parts: Uint8Array[]) => string {
  const padded = (pad: number, room: number) => {
    const bytes = Buffer.alloc(BLOCK_SIZE + room, pad);
    key.forEach((byte, i) => (bytes[i] = byte ^ pad));
    return bytes;
  };
  const [inner, outer] = [padded(INNER_PAD, size), padded(OUTER_PAD, HASH_SIZE)];
  return (...parts) => {
    let at = BLOCK_SIZE;
    for (const part of parts) {
      inner.set(part, at);
      at += part.length;
    }
    // Or the rest of the last message would count as part of this one.
    if (at !== inner.length) throw new RangeError(`The message must have ${size} bytes.`);
    // Compiling `Buffer.write` on each thread would cost a 1 GiB job more than all these loops.
    const first = sha256(inner, "binary");
    for (let i = 0; i < HASH_SIZE; i++) outer[BLOCK_SIZE + i] = first.charCodeAt(i);
    return sha256(outer, "hex");
  };
}
