import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";

export const ROOT = join(__dirname, "../..");
export const KiB = 1024;
export const MiB = 1024 * KiB;

/** SEEKCRYPT_SOAK=20 runs the seeded tests 20 times as long; SEEKCRYPT_SEED picks other cases. */
export const SOAK = Number(process.env.SEEKCRYPT_SOAK ?? 1);
export const SEED = Number(process.env.SEEKCRYPT_SEED ?? 1);

export const key = Buffer.alloc(32, 1);
export const otherKey = Buffer.alloc(32, 2);
export const hashKey = Buffer.alloc(32, 3);
export const nonce = Buffer.from("0123456789abcdef", "hex");

/** Options for every format, with chunks small enough for a test to cross many. */
export const FORMATS = {
  sealed: { key, chunkSize: KiB },
  salmon: { key, format: "salmon", hashKey, chunkSize: KiB },
  "salmon without tags": { key, format: "salmon" },
  generic: { key, format: "generic", nonce },
  myaes: { key, format: "myaes" },
};
export const eachFormat = Object.entries(FORMATS);

const PERIOD = Buffer.from(Array.from({ length: 251 }, (_, i) => i));

/** The plaintext of the vectors: byte i is i mod 251. */
export function pattern(length, start = 0) {
  return Buffer.alloc(length + (start % 251), PERIOD).subarray(start % 251);
}

export const hex = (text) => (text ? Buffer.from(text, "hex") : null);
export const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
export const range = (count, start = 0) => Array.from({ length: count }, (_, i) => start + i);
export const fixture = (...names) => join(ROOT, "fixtures", ...names);

export function vectors(name) {
  return JSON.parse(readFileSync(fixture("vectors", `${name}.json`), "utf8")).cases.map((each) => ({
    ...each,
    stored: each.file ? readFileSync(fixture("vectors", each.file)) : each.stored,
  }));
}

export function flipped(bytes, ...offsets) {
  const copy = Buffer.from(bytes);
  for (const offset of offsets) copy[offset < 0 ? copy.length + offset : offset] ^= 1;
  return copy;
}

/** Returns a function that draws whole numbers below its argument, the same ones for a seed. */
export function seeded(seed = 0) {
  let state = Math.imul(SEED, 0x9e3779b1) + seed;
  return (limit) => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return Math.floor((((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32) * limit);
  };
}

/** Cuts bytes into pieces whose sizes `nextSize` gives. */
export function split(bytes, nextSize) {
  const pieces = [];
  for (let at = 0; at < bytes.length; at += pieces.at(-1).length) {
    pieces.push(bytes.subarray(at, at + nextSize()));
  }
  return pieces;
}

/** The same bytes whole, one by one and in random pieces. */
export function splits(bytes) {
  const draw = seeded(bytes.length);
  return [
    [bytes],
    split(bytes, () => 1),
    ...[7, 3000].map((most) => split(bytes, () => 1 + draw(most))),
  ];
}

/** The code that a promise rejects with, or "none". */
export const codeOf = (promise) =>
  promise.then(
    () => "none",
    (error) => error.code ?? error.name,
  );
