// The bare loop: the reads, writes, cipher calls and HMACs of a format, and nothing else.
// Usage: floor.cjs FORMAT encrypt|decrypt SOURCE TARGET
const {
  createCipheriv,
  createDecipheriv,
  createHmac,
  randomBytes,
  timingSafeEqual,
} = require("node:crypto");
const { fsyncSync, openSync, readSync, writevSync } = require("node:fs");

const key = Buffer.alloc(32, 7);
const ctr = (iv, data) => createCipheriv("aes-256-ctr", key, iv).update(data);
const hmac = (...parts) =>
  parts.reduce((mac, part) => mac.update(part), createHmac("sha256", key)).digest();

function block(number) {
  const bytes = Buffer.alloc(16);
  bytes.writeUInt32BE(number, 12);
  return bytes;
}

function check(expected, found) {
  if (!timingSafeEqual(expected, found)) throw new Error("A tag does not match.");
}

const FORMATS = {
  sealed: {
    chunkSize: 65_536,
    overhead: 48,
    encrypt(index, chunk) {
      const iv = randomBytes(16);
      const body = ctr(iv, chunk);
      return [iv, body, hmac(block(index), iv, body)];
    },
    decrypt(index, chunk) {
      check(hmac(block(index), chunk.subarray(0, -32)), chunk.subarray(-32));
      return [ctr(chunk.subarray(0, 16), chunk.subarray(16, -32))];
    },
  },
  salmon: {
    chunkSize: 262_144,
    overhead: 32,
    encrypt(index, chunk) {
      const body = ctr(block(index * 16_384), chunk);
      return [hmac(body), body];
    },
    decrypt(index, chunk) {
      check(hmac(chunk.subarray(32)), chunk.subarray(0, 32));
      return [ctr(block(index * 16_384), chunk.subarray(32))];
    },
  },
  myaes: {
    chunkSize: 65_528,
    overhead: 8,
    encrypt(index, chunk) {
      const cipher = createCipheriv("aes-256-cbc", key, block(index));
      const padding = -(chunk.length + 8) & 15;
      const parts = [cipher.update(Buffer.alloc(8, padding)), cipher.update(chunk)];
      return padding > 0 ? [...parts, cipher.update(Buffer.alloc(padding))] : parts;
    },
    decrypt(index, chunk) {
      const padded = createDecipheriv("aes-256-cbc", key, block(index))
        .setAutoPadding(false)
        .update(chunk);
      return [padded.subarray(8, padded.length - padded[7])];
    },
  },
};

const [name, direction, sourcePath, targetPath] = process.argv.slice(2);
const { chunkSize, overhead, [direction]: convert } = FORMATS[name];
const step = direction === "encrypt" ? chunkSize : chunkSize + overhead;
const [source, target] = [openSync(sourcePath, "r"), openSync(targetPath, "w")];
const batch = Buffer.allocUnsafeSlow(step * Math.round(524_288 / step));
for (let index = 0, size; (size = readSync(source, batch)) > 0;) {
  const parts = [];
  for (let at = 0; at < size; at += step)
    parts.push(...convert(index++, batch.subarray(at, Math.min(size, at + step))));
  writevSync(target, parts);
}
fsyncSync(target);
