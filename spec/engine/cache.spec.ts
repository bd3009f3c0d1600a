import { ChunkCache } from "../../lib/engine/cache";
import { KiB, MiB, pattern, range } from "../support/data";

const chunk = { plaintext: pattern(10), term: 0n };

it.each([
  [KiB, 8],
  [512 * KiB, 4],
  [16 * MiB, 1],
])("keeps, of %i-byte chunks, the last %i", (chunkSize, count) => {
  const cache = new ChunkCache(chunkSize);
  for (const index of range(20)) cache.add(index, chunk);
  expect(range(20).filter((index) => cache.read(index, 0, 1))).toEqual(range(count, 20 - count));
});

it("gives only bytes that it has, and none once it is told to forget", () => {
  const cache = new ChunkCache(KiB);
  for (const index of range(2)) cache.add(index, chunk);
  expect([cache.read(0, 2, 10), cache.read(0, 2, 11)]).toEqual([pattern(8, 2), undefined]);
  cache.forget(0);
  expect([cache.read(0, 0, 1), cache.read(1, 0, 1)]).toEqual([undefined, pattern(1)]);
  cache.clear();
  expect(cache.read(1, 0, 1)).toBeUndefined();
});
