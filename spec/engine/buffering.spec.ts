import { AesStream, decrypt, encrypt, MemoryStream } from "../../lib";
import { openEngine } from "../../lib/engine/open";
import { settingsFor } from "../../lib/formats/table";
import { accessOf } from "../../lib/store/flags";
import { openPath } from "../../lib/store/open";
import { codeOf, flipped, FORMATS, key, KiB, MiB, pattern, range } from "../support/data";
import { useFolder } from "../support/files";
import { SpyStream } from "../support/streams";

const folder = useFolder();
const { sealed } = FORMATS;
const STEP = KiB + 48;

async function spied(size, options) {
  const base = new SpyStream(await encrypt(pattern(size), options));
  const stream = await AesStream.open(base, options);
  base.reads = [];
  return { base, stream };
}

describe("a reader", () => {
  it("fetches at most 16 MiB of chunks at a time", async () => {
    const { base, stream } = await spied(18 * MiB, { key, chunkSize: MiB });
    expect(await stream.readAt(0, 18 * MiB)).toBeBytes(pattern(18 * MiB));
    expect(base.reads.map(([, length]) => length / (MiB + 48))).toEqual([16, 2]);
  });

  it("keeps a chunk from its second small read on, and the last one from the start", async () => {
    const { base, stream } = await spied(9 * KiB + 100, sealed);
    const fetches = [];
    for (const at of [9 * KiB, KiB + 50, KiB + 10, KiB + 30]) {
      expect(await stream.readAt(at, 5)).toBeBytes(pattern(5, at));
      fetches.push(base.reads.length);
    }
    expect(fetches).toEqual([0, 1, 2, 2]);
    await stream.readAt(KiB + 1000, 100);
    expect(base.reads.slice(2)).toEqual([[256 + 2 * STEP, STEP]]);
  });

  it.each([
    [256 + 2 * STEP, "sealed"],
    [256 + 2 * STEP + 500, "sealed"],
    [16 + 2 * (KiB + 32), "salmon"],
  ])("names the chunk where its base was cut, to %i bytes of %s", async (length, format) => {
    const { base, stream } = await spied(8 * KiB, FORMATS[format]);
    await base.setLength(length);
    await expect(stream.readAt(KiB, 4 * KiB)).rejects.toMatchObject({
      code: "ERR_TRUNCATED",
      chunk: 2,
    });
  });
});

describe("a writer", () => {
  it.each([
    [KiB, 64],
    [256 * KiB, 8],
    [2 * MiB, 2],
  ])("of %i-byte chunks holds back at most %i", async (chunkSize, most) => {
    const options = { key, chunkSize, flags: "r+" };
    const { base, stream } = await spied((most + 1) * chunkSize, options);
    for (const index of range(most)) await stream.writeAt(index * chunkSize + 1, Buffer.of(0));
    expect(base.reads).toEqual([]);
    await stream.writeAt(most * chunkSize + 1, Buffer.of(0));
    expect(base.reads).toEqual([[256, chunkSize + 48]]);
    await stream.abort();
  });

  it("stores no end mark before the commit, however many chunks it changes", async () => {
    const base = new MemoryStream();
    const stream = await AesStream.open(base, { ...sealed, flags: "w+" });
    await stream.write(pattern(200 * KiB + 10));
    for (const index of range(200)) await stream.writeAt(index * KiB + 1, Buffer.of(0));
    await stream.readAt(0, 1);
    expect(await base.getLength()).toBe(256 + 200 * STEP);
    await stream.abort();
  });

  it("syncs a new file before its end mark, and writes nothing at a flush without changes", async () => {
    const base = new SpyStream();
    const stream = await AesStream.open(base, { ...sealed, flags: "w" });
    const counts = [];
    for (const size of [KiB + 10, 0, 10]) {
      [base.flushes, base.writes] = [0, []];
      if (size > 0) await stream.write(pattern(size));
      await stream.flush();
      counts.push([base.flushes, base.writes.length]);
    }
    expect(counts).toEqual([
      [2, 2],
      [0, 0],
      [1, 1],
    ]);
    await stream.close();
  });

  it.each([
    [10, 500],
    [500, 10],
  ])("keeps the stored bytes between writes at %i and %i", async (...places) => {
    const { base, stream } = await spied(2 * KiB, { ...sealed, flags: "r+" });
    const expected = Buffer.from(pattern(2 * KiB));
    for (const at of places) {
      await stream.writeAt(at, Buffer.of(255));
      expected[at] = 255;
    }
    await stream.close();
    expect(await decrypt(base.toArray(), sealed)).toBeBytes(expected);
  });

  it("stores a cut inside a chunk of a format with no end mark", async () => {
    const options = { ...FORMATS.salmon, allowRangeWrite: true };
    const { base, stream } = await spied(2 * KiB, { ...options, flags: "r+" });
    await stream.setLength(KiB + 10);
    await stream.close();
    expect(await decrypt(base.toArray(), FORMATS.salmon)).toBeBytes(pattern(KiB + 10));
  });

  it("gathers chunks that follow one another into writes of 256 KiB", async () => {
    const base = new SpyStream();
    const stream = await AesStream.open(base, { ...sealed, flags: "w" });
    base.writes = [];
    await stream.write(pattern(600 * KiB));
    const size = Math.ceil((256 * KiB) / STEP) * STEP;
    expect(base.writes).toEqual([
      [256, size],
      [256 + size, size],
    ]);
    await stream.abort();
  });

  it('empties a base for "w", and refuses one with content for "wx"', async () => {
    const base = new MemoryStream(pattern(5000));
    expect(await codeOf(AesStream.open(base, { ...sealed, flags: "wx" }))).toBe("EEXIST");
    expect(base.toArray()).toBeBytes(pattern(5000));
    await (await AesStream.open(base, { ...sealed, flags: "w" })).close();
    expect(await decrypt(base.toArray(), sealed)).toBeBytes("");
  });

  it("takes no damaged first chunk for another writer's hole", async () => {
    const base = new MemoryStream(flipped(await encrypt(pattern(2 * KiB), FORMATS.salmon), 100));
    const options = { ...FORMATS.salmon, allowRangeWrite: true, flags: "r+" };
    expect(await codeOf(AesStream.open(base, options))).toBe("ERR_CORRUPT");
  });

  it("drops changes to the chunks that it cuts off", async () => {
    const { base, stream } = await spied(5 * KiB, { ...sealed, flags: "r+" });
    for (const at of [2 * KiB, 3 * KiB + 1]) await stream.writeAt(at, Buffer.of(255));
    await stream.setLength(2 * KiB);
    await stream.close();
    expect(await decrypt(base.toArray(), sealed)).toBeBytes(pattern(2 * KiB));
  });

  it("does not replace a chunk whose tag has been cut off its base", async () => {
    const { base, stream } = await spied(5 * KiB, { ...sealed, flags: "r+" });
    await base.setLength(256 + 2 * STEP - 1);
    expect(await codeOf(stream.writeAt(KiB, pattern(KiB)))).toBe("ERR_TRUNCATED");
    await stream.abort();
  });

  it("fills up a chunk that it has begun before it leaves a gap", async () => {
    const options = { ...FORMATS.salmon, allowRangeWrite: true, flags: "w+" };
    const stream = await AesStream.open(new MemoryStream(), options);
    await stream.writeAt(0, pattern(10));
    await stream.writeAt(3 * KiB, pattern(10));
    await stream.flush();
    expect(await stream.readAt(0, KiB)).toBeBytes(Buffer.concat([pattern(10)], KiB));
    expect(await codeOf(stream.readAt(KiB, 1))).toBe("ERR_CORRUPT");
    await stream.close();
  });

  it("starts with the reader's revision, and has a new one after each change", async () => {
    const stored = await encrypt(pattern(100), sealed);
    const access = accessOf("r+");
    const store = await openPath(folder.write("a", stored), access, true);
    const writer = await openEngine(store, { settings: settingsFor(sealed, false), access });
    const state = () => [writer.revisionId, writer.hasChanges];
    const first = stored.subarray(-32).toString("hex");
    expect(state()).toEqual([first, false]);
    await writer.write(0, pattern(1), false);
    const [second] = state();
    expect([second.length, second === first, state()]).toEqual([36, false, [second, true]]);
    await store.abort();
  });
});
