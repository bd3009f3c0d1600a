// Prints the microseconds of a random 4 KiB read, for seekcrypt and the floor, in alternate rounds.
// Usage: reads.mjs ENCRYPTED PLAIN kept|reopened
import assert from "node:assert/strict";
import { openSync, readSync, statSync } from "node:fs";
import { AesStream } from "../../dist/index.js";
import { key, KiB, median } from "../common.mjs";
import { openFloor } from "../contenders/floor-reader.mjs";

const [encrypted, plain, mode] = process.argv.slice(2);
const [ROUNDS, READS, LENGTH] = [30, 500, 4 * KiB];
const [size, reference, expected] = [
  statSync(plain).size,
  openSync(plain, "r"),
  Buffer.alloc(LENGTH),
];

async function round(open) {
  const positions = Array.from({ length: READS }, () =>
    Math.floor(Math.random() * (size - LENGTH)),
  );
  const results = [];
  const kept = mode === "kept" && (await open());
  const started = performance.now();
  for (const position of positions) {
    const file = kept || (await open());
    results.push(await file.readAt(position, LENGTH));
    if (!kept) await file.close();
  }
  const microseconds = ((performance.now() - started) * 1000) / READS;
  if (kept) await kept.close();
  for (const [i, position] of positions.entries()) {
    readSync(reference, expected, 0, LENGTH, position);
    assert(expected.equals(results[i]));
  }
  return microseconds;
}

const [ours, floor] = [[], []];
for (let i = 0; i < ROUNDS; i++) {
  ours.push(await round(() => AesStream.open(encrypted, { key })));
  floor.push(await round(() => openFloor(encrypted, key)));
}
// The first third warms up the compiler.
const warm = (rounds) => median(rounds.slice(ROUNDS / 3));
console.log(JSON.stringify({ ours: warm(ours), floor: warm(floor) }));
