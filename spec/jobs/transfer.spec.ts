import {
  appendFileSync,
  createReadStream,
  createWriteStream,
  linkSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { PassThrough, Readable } from "node:stream";
import {
  convertFile,
  decrypt,
  decryptFile,
  encrypt,
  encryptFile,
  MemoryStream,
  salvageFile,
} from "../../lib";
import { DiskFile, localDisk } from "../../lib/store/disk";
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
} from "../support/data";
import { until, useFolder } from "../support/files";
import { onPosix } from "../support/platform";

const folder = useFolder();
const { path, write } = folder;
const read = (name) => readFileSync(path(name));
const plaintext = pattern(1200 * KiB + 7);
afterEach(() => jest.restoreAllMocks());

describe.each(eachFormat)("files in %s", (name, options) => {
  it.each([0, 1, 65_528, 512 * KiB, 9 * 65_528, plaintext.length])(
    "of %i bytes are encrypted, decrypted and converted",
    async (size) => {
      const writing = name === "sealed" ? options : { ...options, nonce };
      await encryptFile(write("plain", pattern(size)), path("enc"), writing);
      expect(await decrypt(read("enc"), options)).toBeBytes(pattern(size));
      if (name !== "sealed") expect(read("enc")).toBeBytes(await encrypt(pattern(size), writing));
      await decryptFile(path("enc"), path("back"), options);
      expect(read("back")).toBeBytes(pattern(size));
      await convertFile(path("enc"), path("new"), {
        ...options,
        to: { key: otherKey, context: "c", chunkSize: 4112 },
      });
      expect(await decrypt(read("new"), { key: otherKey, context: "c" })).toBeBytes(pattern(size));
      expect([folder.list(), folder.openFiles()]).toEqual([["back", "enc", "new", "plain"], []]);
    },
  );

  it("refuse a RandomAccessStream as the target, which is no Writable", async () => {
    const job = encryptFile(new MemoryStream(), new MemoryStream(), { key });
    await expect(job).rejects.toThrow(/^target must be a path/);
  }, 5000);

  it("go from a Readable and to a Writable", async () => {
    await encryptFile(
      createReadStream(write("plain", plaintext)),
      createWriteStream(path("enc")),
      options,
    );
    await convertFile(createReadStream(path("enc")), path("new"), options);
    await decryptFile(path("new"), createWriteStream(path("back")), { key });
    expect(read("back")).toBeBytes(plaintext);
  });

  it("give a range", async () => {
    write("enc", await encrypt(plaintext, options));
    const cases = [
      [{ start: 5, end: 5 }, 5, 6],
      [{ start: 524_287, end: 1e9 }, 524_287],
      [{ start: 7, end: 524_287 }, 7, 524_288],
      [{ last: 9 }, -9],
      [{ last: 1e9 }, 0],
    ];
    for (const [range, ...bounds] of cases) {
      await decryptFile(path("enc"), path("part"), { ...options, range, overwrite: true });
      expect(read("part")).toBeBytes(plaintext.subarray(...bounds));
    }
    expect(
      await codeOf(decryptFile(path("enc"), path("none"), { ...options, range: { start: 1e9 } })),
    ).toBe("RangeError");
  });
});

describe.each([encryptFile, decryptFile, convertFile, salvageFile].map((job) => [job.name, job]))(
  "%s",
  (_, job) => {
    let source;
    beforeEach(async () => (source = write("source", await encrypt(plaintext, { key }))));

    it("refuses a target that exists, or appears meanwhile, unless told to overwrite", async () => {
      const onProgress = () => write("target", "precious");
      expect(await codeOf(job(source, path("target"), { key, onProgress }))).toBe("EEXIST");
      expect(await codeOf(job(source, path("target"), { key }))).toBe("EEXIST");
      expect([read("target").toString(), folder.list()]).toEqual([
        "precious",
        ["source", "target"],
      ]);
      await job(source, path("target"), { key, overwrite: true });
      expect(read("target").length).toBeGreaterThanOrEqual(plaintext.length);
    });

    onPosix.it("refuses its source as the target, through any link", async () => {
      const before = read("source");
      linkSync(source, path("hard"));
      symlinkSync(source, path("soft"));
      for (const name of ["source", "hard", "soft"]) {
        await expect(job(source, path(name), { key, overwrite: true })).rejects.toThrow(
          /same file/,
        );
      }
      expect(read("source")).toBeBytes(before);
    });

    onPosix.it(
      "writes a private file under another name, and syncs it and then its folder",
      async () => {
        const events = new Set();
        jest
          .spyOn(DiskFile.prototype, "sync")
          .mockImplementation(async () =>
            events.add(`sync with ${folder.list().includes("target")}`),
          );
        jest
          .spyOn(localDisk, "syncFolder")
          .mockImplementation(async () => events.add(`folder with ${folder.list()}`));
        const onProgress = () =>
          events.add(`mode ${(statSync(path(folder.list()[0])).mode & 0o777).toString(8)}`);
        await job(source, path("target"), { key, onProgress, mode: 0o644 });
        expect([...events]).toEqual(["mode 600", "sync with false", "folder with source,target"]);
        expect(statSync(path("target")).mode & 0o777).toBe(0o644);
      },
    );

    it("reports progress that rises to its total", async () => {
      const calls = [];
      await job(source, path("target"), { key, onProgress: (...figures) => calls.push(figures) });
      expect(calls.length).toBeGreaterThan(2);
      expect(calls).toEqual(calls.toSorted(([a], [b]) => a - b));
      expect(calls.at(-1)[0]).toBe(calls.at(-1)[1]);
    });

    it.each([
      ["an abort", "AbortError", (controller) => controller.abort()],
      [
        "a full disk",
        "ENOSPC",
        () => jest.spyOn(DiskFile.prototype, "writeParts").mockRejectedValue({ code: "ENOSPC" }),
      ],
      [
        "a failed sync",
        "EIO",
        () => jest.spyOn(DiskFile.prototype, "sync").mockRejectedValue({ code: "EIO" }),
      ],
      ["a change of the source", "ERR_SOURCE_CHANGED", () => appendFileSync(source, "more")],
    ])("leaves nothing behind, and the old target whole, after %s", async (_, code, mishap) => {
      const controller = new AbortController();
      const options = {
        key,
        overwrite: true,
        signal: controller.signal,
        onProgress: () => mishap(controller),
      };
      const error = await job(source, write("target", "precious"), options).catch(
        (caught) => caught,
      );
      expect([error.name, error.code]).toContain(code);
      expect([read("target").toString(), folder.list(), folder.openFiles()]).toEqual([
        "precious",
        ["source", "target"],
        [],
      ]);
    });
  },
);

describe("a failed decryption", () => {
  it.each([
    ["damage in the middle", (stored) => flipped(stored, MiB), "ERR_CORRUPT"],
    ["a cut", (stored) => stored.subarray(0, MiB), "ERR_TRUNCATED"],
  ])("leaves no output after %s, from a file or a pipe", async (_, spoil, code) => {
    const source = write("source", spoil(await encrypt(plaintext, { key })));
    for (const job of [decryptFile, convertFile]) {
      for (const from of [source, createReadStream(source)])
        expect(await codeOf(job(from, path("target"), { key }))).toBe(code);
    }
    expect(folder.list()).toEqual(["source"]);
  });

  it("destroys a Writable target, so that its reader does not see a clean end", async () => {
    const target = new PassThrough().resume();
    const source = write("source", flipped(await encrypt(plaintext, { key }), MiB));
    expect(await codeOf(decryptFile(source, target, { key }))).toBe("ERR_CORRUPT");
    expect([target.destroyed, target.writableEnded]).toEqual([true, false]);
  });
});

it("aborts although its source has stalled", async () => {
  const stalled = new Readable({ read() {} });
  const controller = new AbortController();
  const job = encryptFile(stalled, path("target"), {
    key,
    signal: controller.signal,
    onProgress: () => controller.abort(),
  });
  stalled.push("start");
  expect(await codeOf(job)).toBe("ABORT_ERR");
  expect(folder.list()).toEqual([]);
});

it.each([encryptFile, decryptFile, convertFile])(
  "owns its Node streams from the start: %p",
  async (job) => {
    const source = write("source", await encrypt(plaintext, { key }));
    expect(await codeOf(job(createReadStream(path("none")), path("target"), { key }))).toBe(
      "ENOENT",
    );
    expect(await codeOf(job(source, createWriteStream(path("no/such")), { key }))).toBe("ENOENT");
    const unused = createReadStream(source);
    expect(await codeOf(job(unused, write("taken", ""), { key }))).toBe("EEXIST");
    expect([unused.destroyed, folder.list()]).toEqual([true, ["source", "taken"]]);
  },
);

it.each([encryptFile, decryptFile])("fails on a stream that is already dead: %p", async (job) => {
  const source = write("source", await encrypt(plaintext, { key }));
  const dead = async (error) => {
    const stream = new PassThrough().on("error", () => undefined).destroy(error);
    await until(() => stream.closed);
    return stream;
  };
  const cause = new Error("the cause");
  await expect(job(source, await dead(cause), { key })).rejects.toBe(cause);
  await expect(job(await dead(cause), path("target"), { key })).rejects.toBe(cause);
  expect(await codeOf(job(source, await dead(), { key }))).toMatch(/^ERR_STREAM_/);
  expect(await codeOf(job(await dead(), path("target"), { key }))).toMatch(/^ERR_STREAM_/);
  expect([folder.list(), folder.openFiles()]).toEqual([["source"], []]);
});

it("never writes plaintext while it converts", async () => {
  const [{ writeParts }, writes] = [DiskFile.prototype, []];
  jest.spyOn(DiskFile.prototype, "writeParts").mockImplementation(function (position, parts) {
    writes.push(Buffer.concat(parts));
    return writeParts.call(this, position, parts);
  });
  await convertFile(
    write("old", await encrypt(plaintext, FORMATS.myaes)),
    path("new"),
    FORMATS.myaes,
  );
  const written = Buffer.concat(writes);
  expect([written.length, written.includes(pattern(16))]).toEqual([read("new").length, false]);
});

onPosix.it("replaces the file that a link leads to, and keeps the link", async () => {
  symlinkSync(write("real", "old"), path("link"));
  writeFileSync(path("plain"), "new");
  await encryptFile(path("plain"), path("link"), { key, overwrite: true });
  expect(await decrypt(read("real"), { key })).toBeBytes("new");
});

it("loses nothing of a source that flows elsewhere too, and refuses one that is used up", async () => {
  for (const watch of [
    (source) => source.on("data", () => undefined),
    (source) => source.pipe(new PassThrough()).resume(),
  ]) {
    const source = Readable.from([pattern(1000), pattern(1000, 1000)]);
    const job = encryptFile(source, path("enc"), { key, overwrite: true });
    watch(source);
    await job;
    expect(await codeOf(encryptFile(source, path("enc"), { key, overwrite: true }))).toBe(
      "ERR_CLOSED",
    );
    expect(await decrypt(read("enc"), { key })).toBeBytes(pattern(2000));
  }
});
