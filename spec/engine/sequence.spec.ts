import { AesStream, encrypt, MemoryStream } from "../../lib";
import { openReader } from "../../lib/engine/open";
import { settingsFor } from "../../lib/formats/table";
import { codeOf, FORMATS, key, KiB, pattern } from "../support/data";

const SIZE = 4 * KiB + 100;
let sound, mixed;
beforeAll(async () => {
  const before = await encrypt(pattern(SIZE), FORMATS.sealed);
  const base = new MemoryStream(before);
  const stream = await AesStream.open(base, { key, flags: "r+" });
  await stream.writeAt(0, pattern(KiB));
  await stream.close();
  sound = base.toArray();
  mixed = Buffer.concat([before.subarray(0, 256 + KiB + 48), sound.subarray(256 + KiB + 48)]);
});

/** Reads the ranges, given in KiB, as one consumer. */
async function readInTurn(stored, ranges) {
  const store = {
    size: async () => stored.length,
    read: async (at, length) => stored.subarray(at, at + length),
  };
  const read = (await openReader(store, settingsFor({ key }, false))).sequence();
  for (const [from, to] of ranges.split(" ").map((range) => range.split("-").map((n) => n * KiB))) {
    expect(await read(from, to - from)).toBeBytes(pattern(SIZE).subarray(from, to));
  }
}

it.each([
  ["ends in the cached last chunk", "0-4 4-5", "ERR_CORRUPT"],
  ["overlaps its reads", "0-2.5 1-3 2.5-5", "ERR_CORRUPT"],
  ["looks back", "0-3 1-2 3-5", "ERR_CORRUPT"],
  ["looks at the end on its way", "0-1 4-5 1-5", "ERR_CORRUPT"],
  ["finds a chunk that a look ahead has cached", "0-1 2-2.25 2-2.5 1-2 2-5", "ERR_CORRUPT"],
  ["starts again", "0-3 0-5", "ERR_CORRUPT"],
  ["skips a chunk", "0-1 2-5", "none"],
  ["skips a chunk in small steps", "0-1 2-3 3-5", "none"],
  ["does not start at the start", "1-5", "none"],
])("checks the digest only of a whole pass, for a consumer that %s", async (_, ranges, code) => {
  await readInTurn(sound, ranges);
  expect(await codeOf(readInTurn(mixed, ranges))).toBe(code);
});
