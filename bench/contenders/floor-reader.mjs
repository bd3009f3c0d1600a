// These are the bare calls that read a Sealed file under a key: the same reads, HMACs and CTR.
import { createCipheriv, createHash, createHmac, hkdfSync, timingSafeEqual } from "node:crypto";
import { open } from "node:fs/promises";

export const [HEADER, CHUNK, STORED] = [256, 65_536, 65_584];
const memory = Buffer.allocUnsafeSlow(2 * STORED);
const hkdf = (...given) => Buffer.from(hkdfSync("sha256", ...given));
const ctr = (key, counter, data) => createCipheriv("aes-256-ctr", key, counter).update(data);

function checkTag(key, tag, ...parts) {
  const expected = parts
    .reduce((mac, part) => mac.update(part), createHmac("sha256", key))
    .digest();
  if (!timingSafeEqual(expected.subarray(0, tag.length), tag))
    throw new Error("A tag does not match.");
}

/** Opens a header's first slot, and returns the file's five keys in one Buffer. */
export function fileKeysOf(header, key) {
  const slotKeys = hkdf(key, header.subarray(40, 72), "seekcrypt/1 slot", 64);
  checkTag(slotKeys.subarray(32), header.subarray(104, 120), header.subarray(16, 104));
  const fileKey = ctr(slotKeys.subarray(0, 32), Buffer.alloc(16), header.subarray(72, 104));
  const keys = hkdf(fileKey, createHash("sha256").digest(), "seekcrypt/2 file", 160);
  checkTag(keys.subarray(64, 96), header.subarray(224), header.subarray(0, 224));
  return keys;
}

/** Throws unless the stored chunk has the right tag. */
export function check(keys, number, chunk) {
  const index = Buffer.alloc(8);
  index.writeUInt32BE(number, 4);
  const [tagKey, tagSize] =
    chunk.length === STORED ? [keys.subarray(32, 64), 32] : [keys.subarray(96, 128), 16];
  checkTag(tagKey, chunk.subarray(-tagSize), index, chunk.subarray(0, -tagSize));
}

export function decrypt(keys, chunk, from, to) {
  const counter = Buffer.from(chunk.subarray(0, 16));
  for (let i = 15, carry = from >> 4; carry > 0 && i >= 0; i--, carry >>= 8)
    counter[i] = carry += counter[i];
  const body = chunk.subarray(16 + (from & ~15), 16 + to);
  return ctr(keys.subarray(0, 32), counter, body).subarray(from & 15);
}

export async function openFloor(path, key) {
  const handle = await open(path);
  const { size } = await handle.stat();
  const keys = fileKeysOf((await handle.read(Buffer.alloc(HEADER), 0, HEADER, 0)).buffer, key);

  async function verified(first, count) {
    const { bytesRead } = await handle.read(memory, 0, count * STORED, HEADER + first * STORED);
    return Array.from({ length: count }, (_, i) => {
      const chunk = memory.subarray(i * STORED, Math.min(bytesRead, (i + 1) * STORED));
      check(keys, first + i, chunk);
      return chunk;
    });
  }

  await verified(Math.floor((size - HEADER) / STORED), 1);
  return {
    close: () => handle.close(),
    async readAt(position, length) {
      const [from, to] = [position % CHUNK, (position % CHUNK) + length];
      const [a, b] = await verified(Math.floor(position / CHUNK), to > CHUNK ? 2 : 1);
      return b
        ? Buffer.concat([decrypt(keys, a, from, CHUNK), decrypt(keys, b, 0, to - CHUNK)])
        : decrypt(keys, a, from, to);
    },
  };
}
