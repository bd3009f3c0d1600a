import { createHmac } from "node:crypto";
import { readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import {
  AesStream,
  convertFile,
  decrypt,
  decryptFile,
  encrypt,
  encryptFile,
  MemoryStream,
  rekeyFile,
  serviceKey,
  verifyFile,
} from "../../../lib";
import { DiskFile } from "../../../lib/store/disk";
import { start } from "../../support/command";
import {
  codeOf,
  FORMATS,
  key,
  KiB,
  MiB,
  otherKey,
  pattern,
  ROOT,
  seeded,
  SOAK,
} from "../../support/data";
import { until, useFolder } from "../../support/files";
import { onPosix } from "../../support/platform";
import { encryptAsVersion1 } from "../../support/sealed-1";
import { readAll, readFile } from "../../support/streams";

const folder = useFolder();
const SIZE = 20 * KiB + 100;
const opened = [];
let path;
beforeEach(async () => (path = folder.write("a", await encrypt(pattern(SIZE), FORMATS.sealed))));
afterEach(async () => {
  jest.restoreAllMocks();
  for (const stream of opened.splice(0)) await stream.abort();
});

async function open(options) {
  opened.push(await AesStream.open(path, { key, ...options }));
  return opened.at(-1);
}

async function commit(change) {
  const writer = await open({ flags: "r+" });
  await change(writer, await writer.getLength());
  await writer.close();
}

const append = (size) => commit((writer, end) => writer.writeAt(end, pattern(size, end)));

const EDITS = {
  "an overwrite": (writer) => writer.writeAt(3 * KiB, Buffer.of(1)),
  "an overwrite with the same bytes": (writer) => writer.writeAt(0, pattern(KiB)),
  "a change in the last chunk": (writer, end) => writer.writeAt(end - 1, Buffer.of(255)),
  "that change under an append": (writer, end) =>
    writer.writeAt(end - 1, Buffer.alloc(3 * KiB, 255)),
  "a cut of one byte": (writer, end) => writer.setLength(end - 1),
  "a cut of chunks": (writer) => writer.setLength(5 * KiB),
  "an overwrite with an append": async (writer, end) => {
    await writer.writeAt(0, Buffer.of(1));
    await writer.writeAt(end, pattern(3 * KiB));
  },
};

describe("a reader with allowAppends", () => {
  it("keeps its commit through appends of any size, and a rekey", async () => {
    const reader = await open({ allowAppends: true });
    for (const size of [1, KiB - 101, KiB, 5, 7 * KiB]) {
      await append(size);
      expect(await readAll(reader)).toBeBytes(pattern(SIZE));
    }
    await rekeyFile(path, { key, newKey: otherKey });
    expect(await readAll(reader)).toBeBytes(pattern(SIZE));
  });

  it.each(Object.entries(EDITS))("gets ERR_SOURCE_CHANGED after %s", async (_, edit) => {
    const [reader, lateReader] = [
      await open({ allowAppends: true }),
      await open({ allowAppends: true }),
    ];
    await commit(edit);
    expect(await codeOf(readAll(reader))).toBe("ERR_SOURCE_CHANGED");
    await commit((writer, end) => writer.setLength(end + 2 * KiB));
    expect(await codeOf(readAll(lateReader))).toBe("ERR_SOURCE_CHANGED");
  });

  it("sees through an edit under way, and outlives its abort", async () => {
    const early = await open({ allowAppends: true });
    await append(10);
    const writer = await open({ flags: "r+" });
    await writer.writeAt(0, Buffer.alloc(5 * MiB));
    const late = await open({ allowAppends: true });
    for (const step of [() => undefined, () => writer.abort()]) {
      await step();
      expect(await readAll(early)).toBeBytes(pattern(SIZE));
      expect(await readAll(late)).toBeBytes(pattern(SIZE + 10));
    }
  });

  it("does not hand out what an edit wrote and took back during one read", async () => {
    const reader = await open({ allowAppends: true });
    const writer = await open({ flags: "r+" });
    await writer.writeAt(0, Buffer.alloc(5 * MiB));
    const { read } = DiskFile.prototype;
    jest.spyOn(DiskFile.prototype, "read").mockImplementationOnce(async function (...given) {
      const bytes = await read.apply(this, given);
      await writer.abort();
      await append(10);
      return bytes;
    });
    expect(await reader.readAt(KiB, 2 * KiB)).toBeBytes(pattern(2 * KiB, KiB));
  });

  it("gets on though a commit comes between any two of its steps", async () => {
    const writer = await open({ flags: "a" });
    let length = SIZE;
    let isAppending = false;
    const { read } = DiskFile.prototype;
    jest.spyOn(DiskFile.prototype, "read").mockImplementation(async function (...given) {
      const bytes = await read.apply(this, given);
      if (isAppending) return bytes;
      isAppending = true;
      await writer.write(pattern(300, length));
      await writer.flush();
      [length, isAppending] = [length + 300, false];
      return bytes;
    });
    const reader = await open({ allowAppends: true });
    const content = await readAll(reader);
    expect(content).toBeBytes(pattern(Math.max(SIZE, content.length)));
    const follower = (await open()).asReadStream({ follow: true, end: SIZE + 9 * KiB - 1 });
    expect(await buffer(follower)).toBeBytes(pattern(SIZE + 9 * KiB));
  });

  it("asks a key service once, also if its key is the wrong one", async () => {
    const service = (secret) => {
      const mac = jest.fn(async (message) => createHmac("sha256", secret).update(message).digest());
      return { mac, key: serviceKey({ id: "one", mac }) };
    };
    path = folder.write("b", await encrypt("text", { key: service("right").key }));
    const wrong = service("wrong");
    expect(await codeOf(open({ key: wrong.key, allowAppends: true }))).toBe("ERR_WRONG_KEY");
    expect(await codeOf(verifyFile(path, { key: wrong.key }))).toBe("ERR_WRONG_KEY");
    expect(wrong.mac).toHaveBeenCalledTimes(2);
  });

  it("is not the default, and cannot help a version 1 file", async () => {
    const strict = await open();
    await append(10);
    expect(await codeOf(readAll(strict))).toBe("ERR_SOURCE_CHANGED");
    path = folder.write("b", await encryptAsVersion1(pattern(SIZE), FORMATS.sealed));
    const old = await open({ allowAppends: true });
    await append(10);
    expect(await codeOf(readAll(old))).toBe("ERR_SOURCE_CHANGED");
  });

  it("is refused where it would do nothing, and reports a cut file as such", async () => {
    expect(await codeOf(open({ allowAppends: true, flags: "r+" }))).toBe("ERR_UNSUPPORTED");
    const base = new MemoryStream(readFileSync(path));
    expect(await codeOf(AesStream.open(base, { key, allowAppends: true }))).toBe("ERR_UNSUPPORTED");
    path = folder.write("b", readFileSync(path).subarray(0, -1));
    expect(await codeOf(open({ allowAppends: true }))).toBe("ERR_TRUNCATED");
  });
});

describe.each([
  ["decryptFile", (out) => decryptFile(path, out, { key }).then(() => readFileSync(out))],
  ["convertFile", (out) => convertFile(path, out, { key }).then(() => readFile(out, { key }))],
  ["verifyFile", () => verifyFile(path, { key }).then(({ ok, size }) => pattern(ok ? size : 0))],
])("%s on a path", (_, job) => {
  async function runDuring(change) {
    const { read } = DiskFile.prototype;
    const spy = jest
      .spyOn(DiskFile.prototype, "read")
      .mockImplementation(async function (at, into) {
        if (into.length > 10 * KiB) await (spy.mockRestore(), change());
        return read.call(this, at, into);
      });
    const result = await job(folder.path("out"));
    expect(DiskFile.prototype.read).toBe(read);
    return result;
  }

  it("outlives an append", async () => {
    expect(await runDuring(() => append(3 * KiB))).toBeBytes(pattern(SIZE));
  });

  it("does not outlive an edit", async () => {
    expect(await codeOf(runDuring(() => commit(EDITS["an overwrite"])))).toBe("ERR_SOURCE_CHANGED");
  });
});

describe("follow", () => {
  /** Collects what a follower gives, and how it ends. */
  function watch(source) {
    const seen = { bytes: Buffer.alloc(0) };
    seen.ending = (async () => {
      for await (const piece of source) seen.bytes = Buffer.concat([seen.bytes, piece]);
    })().catch((error) => error);
    return seen;
  }

  it.each(["asReadStream", "asWebStream"])("%s gives each commit, and no more", async (adapter) => {
    const [reader, controller] = [await open(), new AbortController()];
    await append(5);
    const seen = watch(reader[adapter]({ follow: true, start: 7, signal: controller.signal }));
    const writer = await open({ flags: "a" });
    await writer.write(pattern(5 * MiB, SIZE + 5));
    await sleep(300);
    await until(() => seen.bytes.length > 0);
    expect(seen.bytes).toBeBytes(pattern(SIZE + 5 - 7, 7));
    await writer.abort();
    await append(3 * KiB);
    await until(() => seen.bytes.length > SIZE);
    controller.abort();
    expect((await seen.ending).name).toBe("AbortError");
    expect(seen.bytes).toBeBytes(pattern(SIZE + 5 + 3 * KiB - 7, 7));
    await until(() => folder.openFiles().length === 0);
  });

  it("gives a commit that was made, and left at rest, while it was behind", async () => {
    await append(MiB);
    const source = (await open()).asWebStream({ follow: true });
    const reader = source.getReader();
    const { value: first } = await reader.read();
    reader.releaseLock();
    await append(10);
    await sleep(200);
    const seen = watch(source);
    await until(() => first.length + seen.bytes.length > SIZE + MiB);
    expect(Buffer.concat([first, seen.bytes])).toBeBytes(pattern(SIZE + MiB + 10));
  });

  it("reads nothing while nothing happens", async () => {
    const seen = watch((await open()).asReadStream({ follow: true }));
    await until(() => seen.bytes.length === SIZE);
    const reads = jest.spyOn(DiskFile.prototype, "read");
    await until(async () => {
      reads.mockClear();
      await sleep(350);
      return reads.mock.calls.length === 0;
    });
    await append(1);
    await until(() => seen.bytes.length > SIZE);
    expect(reads).toHaveBeenCalled();
  }, 20_000);

  it.each([
    ...Object.entries(EDITS).map(([name, edit]) => [name, () => commit(edit)]),
    // Windows does not replace a file that is open.
    ...(onPosix.isMet
      ? [
          [
            "a replacement",
            () => encryptFile(folder.write("b", "new"), path, { key, overwrite: true }),
          ],
        ]
      : []),
    ["a new start in place", async () => (await open({ flags: "w" })).close()],
    ["a move", () => renameSync(path, folder.path("b"))],
    ["a removal", () => rmSync(path)],
  ])("ends with ERR_SOURCE_CHANGED after %s", async (_, change) => {
    const seen = watch((await open()).asReadStream({ follow: true }));
    await until(() => seen.bytes.length === SIZE);
    await change();
    expect((await seen.ending).code).toBe("ERR_SOURCE_CHANGED");
    expect(seen.bytes).toBeBytes(pattern(SIZE));
  });

  it("is refused where no append could be proven", async () => {
    const old = folder.write("b", await encryptAsVersion1("text", FORMATS.sealed));
    const inMemory = new MemoryStream(readFileSync(path));
    opened.push(
      inMemory,
      await AesStream.open(inMemory, { key }),
      await AesStream.open(old, { key }),
    );
    await open({ flags: "r+" });
    for (const stream of opened) {
      expect(() => stream.asReadStream({ follow: true })).toThrow(/^follow needs/);
    }
  });
});

it('makes a new file valid as soon as it is open with "a"', async () => {
  path = folder.path("log");
  const writer = await open({ flags: "a" });
  expect(await decrypt(readFileSync(path), { key })).toBeBytes("");
  await writer.write(pattern(10));
  await writer.abort();
  expect(await readFile(path, { key })).toBeBytes("");
});

it(
  "gives readers committed bytes only, beside an appender that is killed again and again",
  async () => {
    const draw = seeded();
    const first = await open({ allowAppends: true });
    const pieces = [];
    const follower = (await open()).asReadStream({ follow: true });
    follower.on("data", (piece) => pieces.push(piece));
    for (let round = 0; round < 8 * SOAK; round++) {
      const script = join(ROOT, "spec/support/appender.js");
      const appender = start(process.execPath, [script, path, key.toString("hex")]);
      await appender.prints(/\n/);
      const reading = (async () => {
        const content = await readFile(path, { key, allowAppends: true });
        expect(content).toBeBytes(pattern(content.length));
        expect(await readAll(first)).toBeBytes(pattern(SIZE));
        expect((await verifyFile(path, { key })).status).toBe("ok");
        return content.length;
      })();
      await (round % 2 ? reading.catch(() => undefined) : sleep(draw(20)));
      appender.child.kill("SIGKILL");
      const reported = Number((await appender.done).stdout.trim().split("\n").at(-1));
      const { length } = await readFile(path, { key });
      expect(length).toBeGreaterThanOrEqual(Math.max(reported, await reading));
    }
    const content = await readFile(path, { key });
    await until(() => Buffer.concat(pieces).length >= content.length);
    follower.destroy();
    expect(Buffer.concat(pieces)).toBeBytes(content);
  },
  120_000 * SOAK,
);
