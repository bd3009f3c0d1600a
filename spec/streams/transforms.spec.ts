import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import {
  AesStream,
  createDecryptStream,
  createEncryptStream,
  decrypt,
  encrypt,
  MemoryStream,
} from "../../lib";
import { codeOf, eachFormat, FORMATS, key, KiB, MiB, pattern, split } from "../support/data";
import { through } from "../support/streams";

it("passes on a chunk without waiting for more input", async () => {
  const transform = createDecryptStream(FORMATS.sealed);
  transform.write((await encrypt(pattern(3 * KiB), FORMATS.sealed)).subarray(0, 1500));
  expect((await once(transform, "data"))[0]).toBeBytes(pattern(KiB));
});

it.each([
  ["encrypting", createEncryptStream, (bytes) => bytes, (bytes) => decrypt(bytes, { key })],
  ["decrypting", createDecryptStream, (bytes) => encrypt(bytes, { key }), (bytes) => bytes],
])("stops a slow source behind a stalled consumer when %s", async (_, create, before, after) => {
  const transform = create({ key });
  for (const piece of split(await before(pattern(3 * MiB)), () => 64 * KiB)) {
    transform.write(piece);
    // Longer than output is held back for.
    await sleep(6);
  }
  expect(transform.readableLength).toBeLessThan(MiB);
  expect(await after(Buffer.concat(await transform.end().toArray()))).toBeBytes(pattern(3 * MiB));
});

it("stops on a signal, and then writes no end mark", async () => {
  const [controller, output] = [new AbortController(), []];
  const transform = createEncryptStream({ key, signal: controller.signal });
  transform.on("data", (piece) => (output.push(piece), controller.abort()));
  expect(
    await codeOf(
      through(
        split(pattern(2 * MiB), () => 64 * KiB),
        transform,
      ),
    ),
  ).toBe("ABORT_ERR");
  expect(await codeOf(decrypt(Buffer.concat(output), { key }))).toBe("ERR_TRUNCATED");
  await expect(encrypt("x", { key, signal: controller.signal })).rejects.toMatchObject({
    name: "AbortError",
  });
});

it("lets the event loop run during one large call", async () => {
  let [turns, running] = [0, true];
  const count = () => running && setImmediate(count, turns++);
  const turnsDuring = async (task) => {
    const before = turns;
    await task();
    return turns - before;
  };
  count();
  const [data, base] = [Buffer.alloc(16 * MiB), new MemoryStream()];
  const stream = await AesStream.open(base, { key, flags: "w+" });
  const calls = [
    () => encrypt(data, { key }),
    () => stream.write(data).then(() => stream.flush()),
    () => stream.readAt(0, data.length),
    () => decrypt(base.toArray(), { key }),
  ];
  const counts = [];
  for (const call of calls) counts.push(await turnsDuring(call));
  running = false;
  expect(Math.min(...counts)).toBeGreaterThanOrEqual(16);
});

// The library frees its own large buffers early, by detaching them.
it.each(eachFormat)(
  "never frees a buffer that a caller or a base can see, in %s",
  async (_, given) => {
    const options = { ...given, chunkSize: given.chunkSize && 32 * KiB };
    const seen = [];
    const note = (bytes) => (seen.push([bytes, bytes.length]), bytes);
    class Keeper extends MemoryStream {
      writeAt = (at, data) => super.writeAt(at, note(data));
      readAt = (at, length) => super.readAt(at, length).then(note);
    }
    const [plaintext, base] = [note(Buffer.from(pattern(MiB))), new Keeper()];
    const writer = await AesStream.open(base, { ...options, flags: "w" });
    await writer.write(plaintext);
    await writer.close();
    const reader = await AesStream.open(new Keeper(base.toArray()), options);
    for (const length of [20_000, 20_000, 32 * KiB, 64 * KiB, MiB])
      note(await reader.readAt(0, length));
    await reader.close();
    const stored = note(await through([plaintext], createEncryptStream(options).on("data", note)));
    expect(note(await decrypt(stored, options))).toBeBytes(pattern(MiB));
    expect(seen.filter(([bytes, length]) => bytes.length !== length)).toEqual([]);
  },
);
