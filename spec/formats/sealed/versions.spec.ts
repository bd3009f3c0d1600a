import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import {
  AesStream,
  convertFile,
  createDecryptStream,
  decrypt,
  decryptFile,
  encrypt,
  encryptFile,
  FileStream,
  inspectFile,
  MemoryStream,
  rekeyFile,
  salvageFile,
  verifyFile,
} from "../../../lib";
import { rangeResponse } from "../../../lib/http";
import {
  codeOf,
  flipped,
  key,
  KiB,
  MiB,
  otherKey,
  pattern,
  range,
  SEED,
  SOAK,
} from "../../support/data";
import { useFolder } from "../../support/files";
import { encryptAsVersion1 } from "../../support/sealed-1";
import { openBytes, readFile, SpyStream, through } from "../../support/streams";

const folder = useFolder();
const { path, write } = folder;
const options = { key, chunkSize: KiB };
const STEP = KiB + 48;
const at = (index) => 256 + index * STEP;
const chunkOf = (stored, index) => stored.subarray(at(index), at(index + 1));
const anew = { key, overwrite: true };

function withChunk(stored, index, other) {
  const mixed = Buffer.from(stored);
  chunkOf(other, index).copy(mixed, at(index));
  return mixed;
}

async function edited(stored, edit, Base = MemoryStream) {
  const base = new Base(stored);
  const stream = await AesStream.open(base, { key, flags: "r+" });
  await edit(stream, base);
  await stream.close();
  return base.toArray();
}

/** A file of this size, the same after an edit of chunk 1, and that with the old chunk 1 again. */
async function threeFiles(size = 4 * KiB + 100) {
  const before = await encrypt(pattern(size), options);
  const after = await edited(before, (stream) => stream.writeAt(KiB + 5, Buffer.from("new")));
  return { before, after, mixed: withChunk(after, 1, before) };
}

async function byCursor(stream) {
  while ((await stream.read(Buffer.alloc(700))) >= 0);
}

const opened = (use) => async (stored) => use(await openBytes(stored, { key }));
const WHOLE_READS = {
  decrypt: (stored) => decrypt(stored, { key }),
  "a Transform": (stored) => through([stored], createDecryptStream({ key })),
  decryptFile: (stored) => decryptFile(write("a", stored), path("b"), anew),
  "decryptFile of a Readable": (stored) => decryptFile(Readable.from([stored]), path("b"), anew),
  convertFile: (stored) => convertFile(write("a", stored), path("b"), anew),
  "convertFile of a Readable": (stored) => convertFile(Readable.from([stored]), path("b"), anew),
  "one readAt": (stored) => readFile(new MemoryStream(stored), { key }),
  asReadStream: opened((stream) => buffer(stream.asReadStream())),
  asWebStream: opened((stream) => buffer(stream.asWebStream())),
  "the cursor": opened(byCursor),
  copyTo: opened((stream) => stream.copyTo(new MemoryStream(), 1000)),
  "a job on the open stream": opened((stream) => encryptFile(stream, path("b"), anew)),
  "a response": opened(async (stream) => {
    let cause;
    const onError = (error) => (cause = error);
    const response = await rangeResponse(new Request("http://localhost/"), stream, { onError });
    if (!(response.ok && (await response.arrayBuffer().catch(() => false)))) throw cause;
  }),
};

describe("a file that mixes versions", () => {
  it.each(Object.entries(WHOLE_READS))("fails in %s", async (_, read) => {
    for (const size of [4 * KiB + 100, 4 * KiB, 600 * KiB]) {
      const { before, after, mixed } = await threeFiles(size);
      await read(before);
      await read(after);
      await expect(read(mixed)).rejects.toMatchObject({
        code: "ERR_CORRUPT",
        message: expect.stringMatching(/mixes versions.*acceptMixed/),
      });
    }
  });

  it("still gives ranges, and keeps failing at its end", async () => {
    const { mixed } = await threeFiles();
    const stream = await openBytes(mixed, { key });
    for (const i of range(5)) await stream.readAt(i * KiB, KiB);
    await decryptFile(write("a", mixed), path("b"), { key, range: { start: 1 } });
    expect(readFileSync(path("b"))).toBeBytes(pattern(4 * KiB + 99, 1));
    expect(await codeOf(byCursor(stream))).toBe("ERR_CORRUPT");
    expect(await codeOf(byCursor(stream))).toBe("ERR_CORRUPT");
  });

  it("is reported, salvaged whole, and converted on request", async () => {
    const { after, mixed } = await threeFiles();
    expect(await verifyFile(write("a", after), { key })).toMatchObject({ ok: true, mixed: false });
    const report = { ok: false, status: "damaged", mixed: true, damaged: [], truncated: false };
    expect(await verifyFile(write("a", mixed), { key })).toMatchObject(report);
    expect(await salvageFile(path("a"), path("b"), { key })).toMatchObject(report);
    expect(readFileSync(path("b"))).toBeBytes(pattern(4 * KiB + 100));
    for (const source of [path("a"), Readable.from([mixed])]) {
      await convertFile(source, path("c"), { ...anew, acceptMixed: true });
      expect(await readFile(path("c"), { key })).toBeBytes(pattern(4 * KiB + 100));
    }
  });

  it("is not hidden by damage", async () => {
    const { after, mixed } = await threeFiles();
    const mixedIn = async (stored) => (await verifyFile(new MemoryStream(stored), { key })).mixed;
    expect(await mixedIn(flipped(after, at(2) + 100))).toBe(false);
    expect(await mixedIn(flipped(mixed, at(2) + 100))).toBe("unknown");
    expect(await mixedIn(flipped(after, at(3) - 1))).toBe("unknown");
    expect(await mixedIn(after.subarray(0, at(3)))).toBe("unknown");
  });

  it.each([
    ["an append", (stream) => stream.writeAt(4 * KiB + 100, pattern(2 * KiB))],
    ["a write into the old chunk", (stream) => stream.writeAt(KiB, Buffer.of(1))],
    ["a write over the old chunk", (stream) => stream.writeAt(KiB, pattern(KiB))],
    ["a cut inside the old chunk", (stream) => stream.setLength(KiB + 9)],
    ["a cut to one byte", (stream) => stream.setLength(1)],
  ])("stays mixed after %s", async (_, edit) => {
    const stored = await edited((await threeFiles()).mixed, edit);
    expect(await codeOf(decrypt(stored, { key }))).toBe("ERR_CORRUPT");
  });

  it("starts afresh once it is emptied", async () => {
    const stored = await edited((await threeFiles()).mixed, async (stream) => {
      await stream.setLength(0);
      await stream.writeAt(0, pattern(3000));
    });
    expect(await decrypt(stored, { key })).toBeBytes(pattern(3000));
  });

  it("is not blessed by a writer that is shown an old chunk for a moment", async () => {
    const { before } = await threeFiles();
    const stored = await edited(before, async (stream, base) => {
      await stream.writeAt(KiB, Buffer.alloc(KiB));
      await stream.flush();
      const current = base.toArray();
      await base.writeAt(at(1), chunkOf(before, 1));
      await stream.writeAt(KiB, Buffer.of(1));
      await stream.readAt(KiB, KiB);
      await base.writeAt(at(1), chunkOf(current, 1));
    });
    expect(await codeOf(decrypt(stored, { key }))).toBe("ERR_CORRUPT");
  });

  it.each([
    [
      "a stream",
      async (base) => {
        const stream = await AesStream.open(base, { key });
        await stream.read(Buffer.alloc(3 * MiB + 100));
        // The cache has room for one such chunk.
        await Promise.all([stream.readAt(0, 1), stream.readAt(0, 1)]);
        await stream.read(Buffer.alloc(9 * MiB));
      },
    ],
    ["convertFile", (base) => convertFile(base, path("b"), anew)],
  ])("is noticed by %s if a chunk that is read in two parts changes between", async (_, read) => {
    const chunkSize = 3 * MiB;
    const before = await encrypt(pattern(3 * chunkSize + 5), { key, chunkSize: chunkSize + 16 });
    const after = await edited(before, (stream) => stream.writeAt(2 * chunkSize, Buffer.of(9)));
    let reads = 0;
    class Changing extends MemoryStream {
      async readAt(position, length) {
        const bytes = await super.readAt(position, length);
        const start = 256 + chunkSize + 64 - position;
        if (start < 0 || start + chunkSize > bytes.length) return bytes;
        // The first sight of chunk 1 is of the right version.
        return reads++ === 0 ? bytes : before.subarray(position, position + length);
      }
    }
    await expect(read(new Changing(after))).rejects.toThrow(/mixes versions/);
    expect(reads).toBe(2);
  });

  it("fails on worker threads too", async () => {
    const size = 65 * MiB;
    const { verifyFile: verify, encryptFile: encryptOnThreads } =
      jest.requireActual("../../../dist");
    await encryptOnThreads(write("plain", Buffer.alloc(size)), path("a"), { ...anew, threads: 2 });
    const before = readFileSync(path("a"));
    expect(await verifyFile(path("a"), { key, threads: 1 })).toMatchObject({ ok: true });
    expect(await verify(path("a"), { key, threads: 2 })).toMatchObject({ ok: true });
    const stream = await AesStream.open(path("a"), { key, flags: "r+" });
    await stream.writeAt(0, Buffer.of(1));
    await stream.close();
    const file = await FileStream.open(path("a"), "r+");
    await file.writeAt(0, before.subarray(0, MiB));
    await file.close();
    expect(await verify(path("a"), { key, threads: 2 })).toMatchObject({ mixed: true });
  });
});

it("passes a choice of chunks from its versions only if that is one of them", async () => {
  const position = fc.nat(4 * KiB);
  const change = fc.oneof(
    fc.tuple(position, fc.constantFrom(1, 100, KiB, 2 * KiB)),
    fc.tuple(
      fc.nat(3).map((index) => index * KiB),
      fc.constant(KiB),
    ),
    fc.tuple(position),
  );
  const commits = fc.array(fc.array(change, { minLength: 1, maxLength: 4 }), {
    minLength: 1,
    maxLength: 3,
  });
  const choices = fc.array(fc.array(fc.nat(), { minLength: 8, maxLength: 8 }), {
    minLength: 12,
    maxLength: 12,
  });
  let refused = 0;
  await fc.assert(
    fc.asyncProperty(commits, choices, async (commits, choices) => {
      const versions = [await encrypt(pattern(3 * KiB + 7), options)];
      for (const changes of commits) {
        const edit = async (stream) => {
          for (const [offset, size] of changes) {
            await (size ? stream.writeAt(offset, pattern(size)) : stream.setLength(offset));
          }
        };
        versions.push(await edited(versions.at(-1), edit));
      }
      for (const version of versions) await decrypt(version, { key });
      for (const [lastFrom, ...from] of choices) {
        const stored = Buffer.from(versions[lastFrom % versions.length]);
        for (let index = 0; at(index + 1) <= stored.length; index++) {
          const having = versions.filter((version) => at(index + 1) <= version.length);
          chunkOf(having[from[index] % having.length], index).copy(stored, at(index));
        }
        const isVersion = versions.some((version) => version.equals(stored));
        expect(await codeOf(decrypt(stored, { key }))).toBe(isVersion ? "none" : "ERR_CORRUPT");
        if (!isVersion) refused++;
      }
    }),
    { seed: SEED, numRuns: 60 * SOAK },
  );
  expect(refused).toBeGreaterThan(100);
});

it("does not take a full chunk less its last 16 bytes for a last chunk", async () => {
  const stored = await encrypt(pattern(3 * KiB), options);
  expect(await codeOf(openBytes(stored.subarray(0, at(2) - 16), { key }))).toBe("ERR_TRUNCATED");
});

it("masks the digest anew at each commit", async () => {
  const first = await encrypt("text", options);
  const second = await edited(first, (stream) => stream.writeAt(0, Buffer.from("t")));
  const masked = [first, second].map((stored) => stored.subarray(-32, -16).toString("hex"));
  expect(new Set([...masked, "00".repeat(16)]).size).toBe(3);
});

it("takes no sound file for mixed when a read starts again beside another", async () => {
  const inner = { key, format: "generic", nonce: pattern(8) };
  const stored = await encrypt(await encrypt(pattern(2 * MiB), inner), { key });
  const stream = await AesStream.open(await openBytes(stored, { key }), inner);
  await Promise.all([stream.readAt(0, MiB), stream.readAt(0, 16)]);
  expect(await stream.readAt(MiB, MiB)).toBeBytes(pattern(MiB, MiB));
});

describe("an edit", () => {
  it("keeps the digest right when it replaces a chunk that is still in its buffer", async () => {
    const stored = await edited(await encrypt(pattern(1100 * KiB), options), async (stream) => {
      // The cut makes chunk 0 the first whose term the writer forgets.
      await stream.writeAt(10 * KiB, pattern(1023 * KiB));
      await stream.writeAt(0, Buffer.alloc(KiB));
      await stream.setLength(10 * KiB);
      await stream.writeAt(KiB, pattern(KiB, KiB));
      await stream.writeAt(0, pattern(KiB));
    });
    expect(await decrypt(stored, { key })).toBeBytes(pattern(10 * KiB));
  });

  it.each([
    ["a chunk that it replaces", (stream) => stream.writeAt(5 * KiB, pattern(KiB)), [5]],
    ["the chunks that it cuts off", (stream) => stream.setLength(17 * KiB), [19, 18, 17]],
    ["nothing, to append", (stream) => stream.writeAt(20 * KiB, pattern(3 * KiB)), []],
    ["nothing, to empty the file", (stream) => stream.setLength(0), []],
  ])("reads the tags of %s", async (_, edit, chunks) => {
    let reads;
    const stored = await edited(
      await encrypt(pattern(20 * KiB), options),
      (stream, base) => ((reads = base.reads = []), edit(stream)),
      SpyStream,
    );
    expect(reads).toEqual(chunks.map((index) => [at(index + 1) - 32, 32]));
    expect(await verifyFile(new MemoryStream(stored), { key })).toMatchObject({ ok: true });
  });

  it.each(["w", "w+"])(
    "replaces whole chunks of a new file on a base opened with %s",
    async (flags) => {
      const stream = await AesStream.open(await FileStream.open(path("a"), flags), {
        ...options,
        flags: "w",
      });
      await stream.write(Buffer.alloc(1100 * KiB));
      await stream.writeAt(0, pattern(1100 * KiB));
      await stream.close();
      expect(await readFile(path("a"), { key })).toBeBytes(pattern(1100 * KiB));
    },
  );
});

describe("a version 1 file", () => {
  const versionOf = async (file) => (await inspectFile(file)).version;

  it("stays one through an edit, an append and a rekey, until it is converted", async () => {
    const file = write("a", await encryptAsVersion1(pattern(3000), options));
    const stream = await AesStream.open(file, { key, flags: "r+" });
    await stream.writeAt(0, pattern(5000));
    await stream.close();
    await rekeyFile(file, { key, newKey: otherKey });
    expect(await versionOf(file)).toBe(1);
    expect(await verifyFile(file, { key: otherKey })).not.toHaveProperty("mixed");
    await convertFile(file, path("b"), { key: otherKey });
    expect(await versionOf(path("b"))).toBe(2);
    expect(await readFile(path("b"), { key: otherKey })).toBeBytes(pattern(5000));
  });

  it("cannot notice a chunk of an earlier version", async () => {
    const before = await encryptAsVersion1(pattern(3000), options);
    const after = await edited(before, (stream) => stream.writeAt(0, Buffer.from("new")));
    expect(await decrypt(withChunk(after, 0, before), { key })).toBeBytes(pattern(3000));
  });

  it("is not what a version 2 file becomes by its version byte, nor the reverse", async () => {
    for (const stored of [
      await encrypt("text", options),
      await encryptAsVersion1("text", options),
    ]) {
      stored[7] ^= 3;
      expect(await codeOf(decrypt(stored, { key }))).toBe("ERR_WRONG_CONTEXT");
      const report = await salvageFile(new MemoryStream(stored), path("b"), anew);
      expect([report.headerDamaged, readFileSync(path("b"), "utf8")]).toEqual([true, "text"]);
    }
  });
});
