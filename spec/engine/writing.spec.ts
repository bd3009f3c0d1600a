import crypto from "node:crypto";
import { readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import {
  AesStream,
  createEncryptStream,
  decrypt,
  encrypt,
  FileStream,
  MemoryStream,
} from "../../lib";
import {
  codeOf,
  eachFormat,
  FORMATS,
  hashKey,
  key,
  KiB,
  nonce,
  otherKey,
  pattern,
  range,
  seeded,
  split,
  splits,
} from "../support/data";
import { until, useFolder } from "../support/files";
import { readFile, SpyStream, through } from "../support/streams";

const folder = useFolder();
const { sealed } = FORMATS;
afterEach(() => jest.restoreAllMocks());

describe.each(eachFormat)("writing %s", (_, options) => {
  it("gives the same content for writes of any size", async () => {
    for (const pieces of splits(pattern(70_000))) {
      const base = new MemoryStream();
      const stream = await AesStream.open(base, { ...options, flags: "w" });
      await Promise.all([...pieces.map((piece) => stream.write(piece)), stream.close()]);
      expect(await decrypt(base.toArray(), options)).toBeBytes(pattern(70_000));
    }
  });

  it("neither changes nor keeps the caller's buffers", async () => {
    const [base, own] = [new MemoryStream(), { ...options, key: Buffer.from(key) }];
    const stream = await AesStream.open(base, { ...own, flags: "w" });
    own.key.fill(0);
    const transform = createEncryptStream(options);
    const output = through(transform);
    for (const piece of split(pattern(9000), () => 1500)) {
      const buffer = Buffer.from(piece);
      await stream.write(buffer);
      await new Promise((resolve) => transform.write(buffer, resolve));
      expect(buffer).toBeBytes(piece);
      buffer.fill(0);
    }
    transform.end();
    await stream.close();
    expect(await decrypt(base.toArray(), options)).toBeBytes(pattern(9000));
    expect(await decrypt(await output, options)).toBeBytes(pattern(9000));
  });

  it("goes on after a flush, also on a base that cannot seek", async () => {
    for (const canSeek of [true, false]) {
      const base = Object.assign(new SpyStream(), { canSeek: () => canSeek });
      const stream = await AesStream.open(base, { ...options, flags: "w" });
      for (const piece of split(pattern(3000), () => 700))
        await stream.write(piece).then(() => stream.flush());
      await stream.close();
      expect(await decrypt(base.toArray(), options)).toBeBytes(pattern(3000));
      if (!canSeek)
        expect(base.writes.reduce((end, [at, length]) => (at === end ? at + length : NaN), 0)).toBe(
          base.toArray().length,
        );
    }
  });
});

describe("a Sealed file", () => {
  it("takes small sequential writes without I/O or a cipher call for each", async () => {
    const base = new SpyStream();
    const stream = await AesStream.open(base, { key, flags: "w" });
    const ciphers = jest.spyOn(crypto, "createCipheriv");
    for (let i = 0; i < 3000; i++) await stream.write(Buffer.alloc(100));
    expect([ciphers.mock.calls.length, base.writes.length, base.reads.length]).toEqual([4, 2, 0]);
  });

  it("never uses an IV twice, however it is cut, appended to and overwritten", async () => {
    const ivs = [];
    class Watcher extends MemoryStream {
      writeAt(position, data) {
        for (let at = 0; position > 0 && at < data.length; at += KiB + 48)
          ivs.push(data.toString("hex", at, at + 16));
        return super.writeAt(position, data);
      }
    }
    const stream = await AesStream.open(new Watcher(), { ...sealed, flags: "w+" });
    for (let round = 0; round < 20; round++) {
      await stream.writeAt(0, pattern(2500));
      await stream.flush();
      await stream.setLength(1500);
      await stream.flush();
    }
    expect(ivs.length).toBeGreaterThanOrEqual(80);
    expect(new Set(ivs).size).toBe(ivs.length);
  });

  it('is appended to with "a", and made if it is missing', async () => {
    const path = folder.path("log");
    for (const text of ["one ", "two ", "three"]) {
      const stream = await AesStream.open(path, { key, flags: "a" });
      await stream.seek(0);
      await stream.write(Buffer.from(text));
      expect(await codeOf(stream.writeAt(0, Buffer.of(1)))).toBe("ERR_UNSUPPORTED");
      await stream.close();
    }
    expect(await readFile(path, { key })).toBeBytes("one two three");
  });

  it("takes concurrent positional writes", async () => {
    const path = folder.path("a");
    const stream = await AesStream.open(path, { ...sealed, flags: "w" });
    const draw = seeded();
    const starts = range(400)
      .map((i) => [draw(1e6), i * 777])
      .sort(([a], [b]) => a - b);
    await Promise.all(starts.map(([, at]) => stream.writeAt(at, pattern(777, at))));
    await stream.close();
    expect(await readFile(path, sealed)).toBeBytes(pattern(400 * 777));
  });

  it("is left alone by an open for writing that changes nothing, or has bad options", async () => {
    const stored = await encrypt("hello", sealed);
    const path = folder.write("a", stored);
    await (await AesStream.open(path, { key, flags: "r+" })).close();
    expect(await codeOf(AesStream.open(path, { key, flags: "w", chunkSize: 5 }))).toBe(
      "RangeError",
    );
    expect(readFileSync(path)).toBeBytes(stored);
  });

  it("reads as truncated after an abort before its first flush", async () => {
    for (const size of [0, 100, 600 * KiB]) {
      const stream = await AesStream.open(folder.path("a"), { ...sealed, flags: "w" });
      await stream.write(pattern(size));
      await stream.abort();
      expect(await codeOf(readFile(folder.path("a"), sealed))).toBe("ERR_TRUNCATED");
    }
  });

  it("gets no end mark from a pipeline whose source fails", async () => {
    async function* failing() {
      yield pattern(600 * KiB);
      throw new Error("source failed");
    }
    for (const autoClose of [true, false]) {
      const stream = await AesStream.open(folder.path("a"), { key, flags: "w" });
      await expect(
        pipeline(Readable.from(failing()), stream.asWriteStream({ autoClose })),
      ).rejects.toThrow("source failed");
      expect(await codeOf(stream.close())).toBe(autoClose ? "none" : "ERR_CLOSED");
      expect(await codeOf(readFile(folder.path("a"), sealed))).toBe("ERR_TRUNCATED");
    }
  });

  it("gets no end mark after a failed write: flush and close reject", async () => {
    const base = new MemoryStream();
    const stream = await AesStream.open(base, { key, flags: "w" });
    jest
      .spyOn(base, "writeAt")
      .mockRejectedValueOnce(Object.assign(new Error("full"), { code: "ENOSPC" }));
    const calls = [
      () => stream.write(pattern(600 * KiB)),
      () => stream.write(pattern(1)),
      () => stream.flush(),
      () => stream.close(),
    ];
    for (const call of calls) expect(await codeOf(call())).toBe("ENOSPC");
    expect(await codeOf(decrypt(base.toArray(), { key }))).toBe("ERR_TRUNCATED");
  });

  it("refuses a handle in append mode", async () => {
    const handle = await open(folder.path("a"), "a");
    await expect(AesStream.open(handle, { key, flags: "a" })).rejects.toThrow(/append mode/);
    await handle.close();
  });
});

describe.each(["salmon", "salmon without tags", "generic"])("the one keystream of %s", (name) => {
  const options = FORMATS[name];
  const byte = Buffer.of(7);

  it("is not used twice in a new file unasked, and a refusal harms nothing", async () => {
    const base = new MemoryStream();
    const stream = await AesStream.open(base, { ...options, flags: "w" });
    await stream.write(pattern(3000));
    expect(await codeOf(stream.writeAt(0, byte))).toBe("ERR_NONCE_REUSE");
    expect(await codeOf(stream.setLength(100))).toBe("ERR_NONCE_REUSE");
    await stream.close();
    expect(await decrypt(base.toArray(), options)).toBeBytes(pattern(3000));
  });

  it("is not used in an existing file, which may once have been longer, unless allowed", async () => {
    const path = folder.write("a", await encrypt(pattern(3000), options));
    const stream = await AesStream.open(path, { ...options, flags: "a" });
    expect(await codeOf(stream.write(byte))).toBe("ERR_NONCE_REUSE");
    stream.setAllowRangeWrite(true);
    await stream.write(byte);
    await stream.close();
    expect(await readFile(path, options)).toBeBytes([...pattern(3000), 7]);
  });

  it("stays used after a shrink, once the permission is taken back", async () => {
    const stream = await AesStream.open(new MemoryStream(), {
      ...options,
      flags: "w",
      allowRangeWrite: true,
    });
    await stream.write(pattern(3000));
    await stream.setLength(100);
    stream.setAllowRangeWrite(false);
    expect(await codeOf(stream.writeAt(100, byte))).toBe("ERR_NONCE_REUSE");
  });
});

describe.each([true, false])("several streams on one Salmon file (integrity: %s)", (integrity) => {
  const plaintext = pattern(9 * KiB + 77);
  const rest = integrity ? [true, hashKey, KiB] : [];
  const options = { key, nonce, format: "salmon", ...(integrity && { hashKey, chunkSize: KiB }) };

  async function fill(part, givenNonce = nonce) {
    const base = await FileStream.open(folder.path("a"), "r+");
    const stream = new AesStream(key, givenNonce, "encrypt", base, "salmon", ...rest);
    stream.setAllowRangeWrite(true);
    await stream.setPosition(part * 4 * KiB);
    try {
      for (const piece of split(
        plaintext.subarray(part * 4 * KiB, (part + 1) * 4 * KiB),
        () => 900,
      ))
        await stream.write(piece);
    } finally {
      await stream.close();
    }
  }

  it.each([[[0, 1, 2]], [[2, 1, 0]], [[1, 2, 0]], ["at once"]])(
    "give the bytes of one stream: %j",
    async (order) => {
      folder.write("a", "");
      if (order === "at once") await Promise.all([2, 0, 1].map((part) => fill(part)));
      else for (const part of order) await fill(part);
      expect(readFileSync(folder.path("a"))).toBeBytes(await encrypt(plaintext, options));
    },
  );

  it("never write their header over another file's", async () => {
    const stored = await encrypt(plaintext, options);
    folder.write("a", stored);
    expect(await codeOf(fill(1, otherKey.subarray(0, 8)))).toBe("ERR_FORMAT");
    expect(readFileSync(folder.path("a"))).toBeBytes(stored);
  });
});

it("writes MyAES from start to end only", async () => {
  const stream = await AesStream.open(folder.path("a"), { ...FORMATS.myaes, flags: "w" });
  await stream.write(pattern(100));
  expect(await codeOf(stream.writeAt(0, Buffer.of(1)))).toBe("ERR_UNSUPPORTED");
  await stream.close();
  expect(await codeOf(AesStream.open(folder.path("a"), { ...FORMATS.myaes, flags: "r+" }))).toBe(
    "ERR_UNSUPPORTED",
  );
});

describe("a Salmon file that is open for writing", () => {
  const options = { ...FORMATS.salmon, flags: "r+", allowRangeWrite: true };

  it("keeps a part that another writer had only begun", async () => {
    const first = await AesStream.open(folder.path("a"), { ...options, flags: "w" });
    await first.write(pattern(500));
    await first.flush();
    const second = await AesStream.open(folder.path("a"), options);
    await second.writeAt(2 * KiB, pattern(100, 2 * KiB));
    await first.write(pattern(2 * KiB - 500, 500));
    await first.close();
    await second.close();
    expect(await readFile(folder.path("a"), FORMATS.salmon)).toBeBytes(pattern(2 * KiB + 100));
  });

  it("does not show what was cut off in a gap", async () => {
    const stream = await AesStream.open(
      folder.write("a", await encrypt(pattern(3 * KiB), options)),
      options,
    );
    await stream.setLength(0);
    await stream.writeAt(2 * KiB, pattern(10));
    await stream.flush();
    expect(await codeOf(stream.readAt(KiB, 10))).toBe("ERR_CORRUPT");
    await stream.close();
  });

  it("decrypts nothing under a nonce that chunk 0 has not vouched for", async () => {
    const stored = (await encrypt(pattern(3 * KiB), options)).fill(0, 15, 16 + KiB + 32);
    expect(
      await codeOf(
        AesStream.open(new MemoryStream(stored), { ...options, allowRangeWrite: false }),
      ),
    ).toBe("ERR_CORRUPT");
    const stream = await AesStream.open(new MemoryStream(stored), options);
    expect(await codeOf(stream.readAt(2 * KiB, 10))).toBe("ERR_CORRUPT");
  });

  it("does not get a new nonce over its own on a base that cannot be read", async () => {
    const path = folder.write("a", await encrypt("text", FORMATS["salmon without tags"]));
    const stream = new AesStream(key, null, "encrypt", await FileStream.open(path, "a"));
    stream.setAllowRangeWrite(true);
    expect(await codeOf(stream.writeAt(4, pattern(1)))).toBe("ERR_FORMAT");
    await stream.close();
    expect(await readFile(path, FORMATS["salmon without tags"])).toBeBytes("text");
  });
});

describe.each(["asReadStream", "asWebStream"])("%s of a file that is being edited", (adapter) => {
  const plaintext = pattern(600 * KiB);
  let path, file;
  beforeEach(async () => {
    path = folder.write("a", await encrypt(plaintext, { key }));
    file = await AesStream.open(path, { key, flags: "r+" });
  });

  it("commits no half of an edit in place that fails", async () => {
    async function* failing(source) {
      for await (const piece of source) {
        if (piece.length < 256 * KiB) throw new Error("failed");
        yield piece.fill(0);
      }
    }
    await expect(pipeline(file[adapter](), failing, file.asWriteStream())).rejects.toThrow(
      "failed",
    );
    await file.abort();
    expect(await readFile(path, { key })).toBeBytes(plaintext);
  });

  it("leaves the commit to the owner when it stops early, or writes came meanwhile", async () => {
    for await (const piece of file[adapter]()) await file.write(piece.fill(7));
    for await (const piece of file[adapter]({ start: 0 })) if (piece) break;
    expect(await readFile(path, { key })).toBeBytes(plaintext);
    await file.close();
    expect(await readFile(path, { key })).toBeBytes(Buffer.alloc(600 * KiB, 7));
  });

  it("closes, and so commits what came before it, when it reaches its end", async () => {
    await file.setLength(5);
    await through(file[adapter]());
    await until(() => folder.list().length === 1);
    expect(await readFile(path, { key })).toBeBytes(pattern(5));
  });
});
