// The bare calls that read a Sealed file under a key: the same FileHandle reads, HMACs and CTR.
import { createCipheriv, createHash, createHmac, hkdfSync, timingSafeEqual } from "node:crypto";
import { open } from "node:fs/promises";

const [CHUNK, STORED] = [65_536, 65_584];
const memory = Buffer.allocUnsafeSlow(2 * STORED);
const hkdf = (...given) => Buffer.from(hkdfSync("sha256", ...given));
const ctr = (key, counter, data) => createCipheriv("aes-256-ctr", key, counter).update(data);

function check(key, tag, ...parts) {
  const expected = parts
    .reduce((mac, part) => mac.update(part), createHmac("sha256", key))
    .digest();
  if (!timingSafeEqual(expected.subarray(0, tag.length), tag))
    throw new Error("A tag does not match.");
}

export async function openFloor(path, key) {
  const handle = await open(path);
  const { size } = await handle.stat();
  const { buffer: header } = await handle.read(Buffer.alloc(256), 0, 256, 0);
  const slotKeys = hkdf(key, header.subarray(40, 72), "seekcrypt/1 slot", 64);
  check(slotKeys.subarray(32), header.subarray(104, 120), header.subarray(16, 104));
  const fileKey = ctr(slotKeys.subarray(0, 32), Buffer.alloc(16), header.subarray(72, 104));
  const keys = hkdf(fileKey, createHash("sha256").digest(), "seekcrypt/2 file", 160);
  check(keys.subarray(64, 96), header.subarray(224), header.subarray(0, 224));

  async function verified(first, count) {
    const { bytesRead } = await handle.read(memory, 0, count * STORED, 256 + first * STORED);
    return Array.from({ length: count }, (_, i) => {
      const chunk = memory.subarray(i * STORED, Math.min(bytesRead, (i + 1) * STORED));
      const index = Buffer.alloc(8);
      index.writeUInt32BE(first + i, 4);
      const [tagKey, tagSize] =
        chunk.length === STORED ? [keys.subarray(32, 64), 32] : [keys.subarray(96, 128), 16];
      check(tagKey, chunk.subarray(-tagSize), index, chunk.subarray(0, -tagSize));
      return chunk;
    });
  }

  function decrypt(chunk, from, to) {
    const counter = Buffer.from(chunk.subarray(0, 16));
    for (let i = 15, carry = from >> 4; carry > 0 && i >= 0; i--, carry >>= 8)
      counter[i] = carry += counter[i];
    return ctr(keys.subarray(0, 32), counter, chunk.subarray(16 + (from & ~15), 16 + to)).subarray(
      from & 15,
    );
  }

  await verified(Math.floor((size - 256) / STORED), 1);
  return {
    close: () => handle.close(),
    async readAt(position, length) {
      const [from, to] = [position % CHUNK, (position % CHUNK) + length];
      const [a, b] = await verified(Math.floor(position / CHUNK), to > CHUNK ? 2 : 1);
      return b
        ? Buffer.concat([decrypt(a, from, CHUNK), decrypt(b, 0, to - CHUNK)])
        : decrypt(a, from, to);
    },
  };
}
