import crypto from "node:crypto";
import { open } from "node:fs/promises";
import { setImmediate } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import {
  AesStream,
  createDecryptStream,
  encrypt,
  MemoryStream,
  RandomAccessStream,
  SeekOrigin,
} from "../../lib";
import { settingsFor } from "../../lib/formats/table";
import {
  codeOf,
  eachFormat,
  flipped,
  FORMATS,
  key,
  KiB,
  MiB,
  nonce,
  otherKey,
  pattern,
  range,
  seeded,
  split,
} from "../support/data";
import { settled, useFolder } from "../support/files";
import { openBytes, readAll, readFile, SparseStream, SpyStream, through } from "../support/streams";

const folder = useFolder();
const { sealed } = FORMATS;
afterEach(() => jest.restoreAllMocks());

describe.each(eachFormat)("reading %s", (name, options) => {
  const plaintext = pattern(140_000);
  const edge = { myaes: 65_528, sealed: KiB, salmon: KiB }[name] ?? 64 * KiB;
  let stored;
  beforeAll(async () => (stored = await encrypt(plaintext, options)));

  it("is right at every offset mod 16, and around each chunk edge", async () => {
    for (const start of [...range(33), ...range(35, edge - 17), ...range(3, 2 * edge - 1)]) {
      for (const count of [1, 16, 17, edge + 1]) {
        const stream = await openBytes(stored, options);
        expect(await stream.readAt(start, count)).toBeBytes(
          plaintext.subarray(start, start + count),
        );
      }
    }
  });

  it("is right on a base whose reads are short and late", async () => {
    const draw = seeded();
    class Stingy extends RandomAccessStream {
      getLength = async () => stored.length;
      async readAt(position, length) {
        if (draw(4) === 0) await setImmediate();
        return stored.subarray(position, position + Math.min(length, 1 + draw(900)));
      }
    }
    expect(await readFile(new Stingy(), options)).toBeBytes(plaintext);
  });

  it("goes forward on a base that cannot seek", async () => {
    const base = Object.assign(new MemoryStream(stored), { canSeek: () => false });
    const stream = await AesStream.open(base, options);
    expect(await codeOf(stream.seek(5))).toBe("ERR_UNSUPPORTED");
    expect(await through(stream.asReadStream())).toBeBytes(plaintext);
  });

  it("costs one I/O, for the covering chunks alone", async () => {
    const base = new SpyStream(stored);
    const stream = await AesStream.open(base, options);
    base.reads = [];
    await stream.readAt(edge + 5, 50);
    expect(base.reads).toEqual([[expect.any(Number), expect.any(Number)]]);
    expect(base.reads[0][1]).toBeLessThanOrEqual(edge + 48);
  });

  it("serves concurrent reads", async () => {
    const stream = await AesStream.open(folder.write("a", stored), options);
    const draw = seeded();
    const wanted = range(300).map(() => [draw(plaintext.length), draw(5000)]);
    const results = await Promise.all(wanted.map(([at, count]) => stream.readAt(at, count)));
    await stream.close();
    wanted.forEach(([at, count], i) =>
      expect(results[i]).toBeBytes(plaintext.subarray(at, at + count)),
    );
  });

  it("shares no memory between what it hands out and what it keeps", async () => {
    const stream = await openBytes(stored, options);
    const kept = await stream.readAt(10, 20);
    for (const count of [20, 20, edge - 10, 20]) (await stream.readAt(10, count)).fill(0);
    expect(await readAll(stream)).toBeBytes(plaintext);
    expect(await stream.readAt(10, 20)).toBeBytes(pattern(20, 10));
    expect(kept).toBeBytes(pattern(20, 10));
  });
});

it("verifies each chunk once in a run of small reads", async () => {
  const base = new SpyStream(await encrypt(pattern(20 * KiB + 5), sealed));
  const stream = await AesStream.open(base, sealed);
  base.reads = [];
  const [macs, ciphers] = [jest.spyOn(crypto, "createHmac"), jest.spyOn(crypto, "createCipheriv")];
  const hashes = jest.spyOn(crypto, "hash");
  for (let i = 0; i < 2000; i++) await stream.read(Buffer.alloc(10));
  expect([base.reads.length, macs.mock.calls.length]).toEqual([20, 20]);
  // Two for each chunk's term of the digest.
  expect(hashes).toHaveBeenCalledTimes(40);
  expect(ciphers.mock.calls.length).toBeLessThanOrEqual(40);
});

it.each([
  "00000000000000000000000000fffffe",
  "0000000000000000fffffffffffffffd",
  "fffffffffffffffffffffffffffffffe",
])("matches one pass of OpenSSL where the counter %s carries", async (counter) => {
  const first = Buffer.from(counter, "hex");
  const stored = crypto.createCipheriv("aes-256-ctr", key, first).update(pattern(5000));
  for (const start of [...range(70), 4095, 4097]) {
    const stream = await openBytes(stored, { key, format: "generic", nonce: first });
    expect(await stream.readAt(start, 100)).toBeBytes(pattern(100, start));
  }
});

describe.each([2 ** 31, 2 ** 32, 2 ** 40])("across offset %d", (edge) => {
  const data = pattern(4 * KiB);

  it.each(["salmon", "salmon without tags", "generic"])("%s is written and read", async (name) => {
    const options = { ...FORMATS[name], nonce };
    const base = new SparseStream();
    const writer = await AesStream.open(base, { ...options, flags: "w", allowRangeWrite: true });
    await writer.write(pattern(KiB));
    await writer.writeAt(edge - 2 * KiB, data);
    await writer.close();

    const counter = Buffer.concat([nonce, Buffer.alloc(8)]);
    counter.writeBigUInt64BE(BigInt(edge + KiB) / 16n, 8);
    const expected = crypto.createCipheriv("aes-256-ctr", key, counter).update(data.subarray(-KiB));
    expect(await base.readAt(base.length - KiB, KiB)).toBeBytes(expected);
    const reader = await AesStream.open(base.reopen(), options);
    expect(await reader.getLength()).toBe(edge + 2 * KiB);
    expect(await reader.readAt(edge - 7, 14)).toBeBytes(pattern(14, 2 * KiB - 7));
  });

  it.each(["sealed", "myaes"])("%s is read, and where it can be, edited", async (name) => {
    const settings = settingsFor(FORMATS[name], true);
    const codec = await settings.format.create(settings);
    const { layout } = codec;
    const base = new SparseStream();
    await base.writeAt(0, codec.header);
    const middle = layout.chunkAt(edge);
    for (const index of [0, middle - 1, middle, middle + 1]) {
      const start = layout.plainOffsetOf(index);
      const chunk = codec.seal(start, pattern(index > middle ? 9 : layout.chunkSize, start), 0n);
      await base.writeAt(layout.storedOffsetOf(index), Buffer.concat(chunk));
    }
    const expected = pattern(14, edge - 7);
    if (name === "sealed") {
      const writer = await AesStream.open(base, { key, flags: "r+" });
      await writer.writeAt(edge - 2, Buffer.from("edge"));
      await writer.close();
      expected.write("edge", 5);
    }
    const reader = await AesStream.open(base.reopen(), FORMATS[name]);
    expect(await reader.seek(9, SeekOrigin.End)).toBe(layout.plainOffsetOf(middle + 1));
    expect(await reader.readAt(edge - 7, 14)).toBeBytes(expected);
  });
});

it("refuses positions that are not safe integers", async () => {
  const stream = await AesStream.open(new MemoryStream(), { key, flags: "w+" });
  for (const at of [2 ** 53, -1, 1.5, NaN, Infinity]) {
    const calls = [
      stream.readAt(at, 1),
      stream.writeAt(at, Buffer.of(1)),
      stream.seek(at),
      stream.setLength(at),
    ];
    expect(await Promise.all(calls.map(codeOf))).toEqual(Array(4).fill("RangeError"));
  }
});

describe("after damage", () => {
  let damaged;
  beforeAll(async () => (damaged = flipped(await encrypt(pattern(3 * KiB), sealed), 1400)));

  it.each([true, false])("a sequential read keeps failing (seekable: %s)", async (canSeek) => {
    const base = Object.assign(new MemoryStream(damaged), { canSeek: () => canSeek });
    const stream = await AesStream.open(base, sealed);
    expect(await stream.read(Buffer.alloc(KiB))).toBe(KiB);
    for (let i = 0; i < 5; i++)
      expect(await codeOf(stream.read(Buffer.alloc(KiB)))).toBe("ERR_CORRUPT");
  });

  it("setFailSilently gives -1, and no unverified byte", async () => {
    const stream = await openBytes(damaged, sealed);
    stream.setFailSilently(true);
    await stream.seek(KiB);
    const buffer = Buffer.alloc(100);
    expect(await stream.read(buffer)).toBe(-1);
    expect(buffer).toBeBytes(Buffer.alloc(100));
    expect(await codeOf(through(stream.asReadStream()))).toBe("ERR_CORRUPT");
  });

  it("the positional constructor proves the length before a seek from the end", async () => {
    const cut = (await encrypt(pattern(3 * KiB), sealed)).subarray(0, -500);
    const stream = new AesStream(key, null, "decrypt", new MemoryStream(cut), "sealed");
    expect(await codeOf(stream.seek(1, SeekOrigin.End))).toBe("ERR_TRUNCATED");
    expect(await codeOf(stream.getLength())).toBe("ERR_TRUNCATED");
  });
});

describe("a stalled consumer", () => {
  it.each([
    ["asReadStream", (stream) => stream.asReadStream().once("readable", () => undefined)],
    ["asWebStream", (stream) => stream.asWebStream().getReader().read()],
  ])("of %s stops the reads", async (_, start) => {
    const base = new SpyStream(await encrypt(pattern(16 * MiB), { key }));
    start(await AesStream.open(base, { key }));
    const total = await settled(() => base.reads.reduce((sum, [, length]) => sum + length, 0));
    expect(total).toBeGreaterThan(64 * KiB);
    expect(total).toBeLessThan(MiB);
  });

  it("of the Transform stops its source", async () => {
    const transform = createDecryptStream({ key });
    const pieces = split(await encrypt(pattern(16 * MiB), { key }), () => 64 * KiB);
    let taken = 0;
    const feed = () => {
      while (taken < pieces.length && transform.write(pieces[taken++]));
    };
    transform.on("drain", feed);
    feed();
    expect(await settled(() => taken)).toBeLessThan(20);
  });
});

describe("AesStream.open", () => {
  it("takes a path, a file URL, a FileHandle or a stream, and closes it with itself", async () => {
    const stored = await encrypt("hello", sealed);
    const path = folder.write("a b#.enc", stored);
    for (const source of [
      path,
      pathToFileURL(path),
      pathToFileURL(path).href,
      await open(path),
      new MemoryStream(stored),
    ]) {
      expect(await readFile(source, sealed)).toBeBytes("hello");
    }
    expect(folder.openFiles()).toEqual([]);
  });

  it.each(["r", "r+", "a"])("closes and unlocks what it opened, when %s fails", async (flags) => {
    const stored = await encrypt(pattern(2000), sealed);
    const cases = [
      [stored, { key: otherKey }, "ERR_WRONG_KEY"],
      [stored, { key, context: "c" }, "ERR_WRONG_CONTEXT"],
      [stored.subarray(0, 1000), { key }, "ERR_TRUNCATED"],
      [pattern(1000), { key }, "ERR_FORMAT"],
      [stored, { key, format: "salmon" }, "ERR_FORMAT"],
    ];
    for (const [content, options, code] of cases) {
      expect(await codeOf(AesStream.open(folder.write("a", content), { ...options, flags }))).toBe(
        code,
      );
      expect([folder.openFiles(), folder.list()]).toEqual([[], ["a"]]);
    }
    expect(await codeOf(AesStream.open(folder.path(), { key, flags }))).toBe("EISDIR");
    expect(folder.openFiles()).toEqual([]);
  });

  it("leaves a caller's handle open when it fails, so that another key can be tried", async () => {
    const handle = await open(folder.write("a", await encrypt("hello", sealed)));
    expect(await codeOf(AesStream.open(handle, { key: otherKey }))).toBe("ERR_WRONG_KEY");
    expect(await readFile(handle, sealed)).toBeBytes("hello");
  });

  it("passes errors of node:fs through", async () => {
    expect(await codeOf(AesStream.open(folder.path("none"), sealed))).toBe("ENOENT");
    expect(await codeOf(AesStream.open(folder.write("a", "x"), { key, flags: "wx" }))).toBe(
      "EEXIST",
    );
  });
});
