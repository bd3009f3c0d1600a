import { encrypt } from "../../lib";
import { codeOf, flipped, key, KiB, range } from "../support/data";
import { openBytes } from "../support/streams";

const CHUNK = 64 * KiB;
const plaintext = Buffer.concat(range(40).map((index) => Buffer.alloc(CHUNK, index)));
const straddling = (stream, i) => stream.readAt((2 * i + 1) * CHUNK - 4, 8);

it("gives a small read its own chunk while other reads turn the cache over", async () => {
  const stream = await openBytes(await encrypt(plaintext, { key }), { key });
  const [first] = await Promise.all([
    stream.readAt(100, 8),
    ...range(8, 1).map((i) => straddling(stream, i)),
  ]);
  expect(first).toBeBytes(Buffer.alloc(8, 0));
});

it("never gives a small read the bytes of a chunk that failed beside it", async () => {
  const stored = flipped(await encrypt(plaintext, { key }), 256 + 17 * (CHUNK + 48) + 5000);
  const stream = await openBytes(stored, { key });
  const [first, ...codes] = await Promise.all([
    stream.readAt(100, 8),
    ...range(8, 1).map((i) => codeOf(straddling(stream, i))),
  ]);
  expect(codes.at(-1)).toBe("ERR_CORRUPT");
  expect(first).toBeBytes(Buffer.alloc(8, 0));
});
