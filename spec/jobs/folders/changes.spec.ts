import fs, { appendFileSync, readFileSync, renameSync, rmSync, symlinkSync } from "node:fs";
import {
  decrypt,
  decryptDirectory,
  encryptDirectory,
  encryptFile,
  rekeyDirectory,
} from "../../../lib";
import { DiskFile } from "../../../lib/store/disk";
import { codeOf, key, MiB, otherKey, pattern, range } from "../../support/data";
import { until, useFolder } from "../../support/files";
import { pairOf } from "../../support/keys";
import { onPosix, systemError } from "../../support/platform";

// In these tests the disk changes between a job's listing and its end.

const { path, write, list } = useFolder();
const nightly = (options) =>
  encryptDirectory(path("d"), path("v"), { key, update: true, ...options });
const stored = (name, secret = key) => decrypt(readFileSync(path("v", name)), { key: secret });
const codes = ({ problems }) => problems.map(({ error }) => error.code);
afterEach(() => jest.restoreAllMocks());

/** Options under which `change` runs once, when the job has got through some of its bytes. */
function meanwhile(change) {
  let isDone = false;
  return { onProgress: (done) => done > 0 && !isDone && ((isDone = true), change()) };
}

describe("a source that changes while it is read", () => {
  const start = pattern(3 * MiB);
  const append = () => appendFileSync(path("d/log"), "more");
  const edit = () => fs.writeFileSync(path("d/log"), "edit", { flag: "r+" });
  beforeEach(() => fs.utimesSync(write("d/log", start), 1000, 1000));

  it.each([
    ["a key", key, key],
    ["a public key", pairOf(1).publicKey, pairOf(1).privateKey],
  ])("is stored up to its first length if it only grew, with %s", async (_, writer, reader) => {
    expect(await nightly({ key: writer, ...meanwhile(append) })).toMatchObject({
      done: 1,
      problems: [],
      warnings: [{ path: path("d/log"), message: expect.stringMatching(/grew/) }],
    });
    expect(await stored("log.enc", reader)).toBeBytes(start);
    expect(await nightly({ key: writer })).toEqual({
      done: 1,
      existing: 0,
      problems: [],
      gone: [],
    });
    expect(await stored("log.enc", reader)).toHaveLength(start.length + 4);
  });

  it.each([
    ["was edited", edit],
    ["was edited and grew, as a database does", () => (edit(), append())],
  ])("fails if it %s", async (_, change) => {
    expect([codes(await nightly(meanwhile(change))), list("v")]).toEqual([
      ["ERR_SOURCE_CHANGED"],
      [],
    ]);
  });

  it("fails outside a folder job, which has no report for the warning", async () => {
    const job = encryptFile(path("d/log"), path("out"), { key, ...meanwhile(append) });
    expect(await codeOf(job)).toBe("ERR_SOURCE_CHANGED");
  });
});

describe("delete looks again", () => {
  beforeEach(async () => {
    for (const name of ["d/a", "d/sub/b"]) write(name, name);
    await nightly();
    rmSync(path("d/sub"), { recursive: true });
    write("d/a", "changed");
  });

  it("at a file that has been replaced since the listing", async () => {
    const replace = () => appendFileSync(path("v/sub/b.enc"), "more");
    const report = await nightly({ delete: true, ...meanwhile(replace) });
    expect([codes(report), report.deleted]).toEqual([["ERR_SOURCE_CHANGED"], []]);
  });

  onPosix.it("at a folder that has become a link", async () => {
    const swap = () => {
      renameSync(path("v/sub"), path("elsewhere"));
      symlinkSync("../elsewhere", path("v/sub"));
    };
    const report = await nightly({ delete: true, ...meanwhile(swap) });
    expect([codes(report), list("elsewhere")]).toEqual([["ERR_SOURCE_CHANGED"], ["b.enc"]]);
  });
});

describe("a write that fails", () => {
  const failWith = (code) =>
    jest.spyOn(DiskFile.prototype, "writeParts").mockRejectedValue(systemError(code));

  it("keeps the old copy of a renamed source from being deleted", async () => {
    fs.utimesSync(write("d/old", "text"), 1000, 1000);
    write("d/gone", "text");
    await nightly();
    renameSync(path("d/old"), path("d/new"));
    rmSync(path("d/gone"));
    failWith("EIO");
    const report = await nightly({ delete: true });
    expect([codes(report), list("v")]).toEqual([["EIO"], ["old.enc"]]);
  });

  it.each(["ENOSPC", "EDQUOT"])("ends the job with one problem, if it is %s", async (code) => {
    write("d/gone", "text");
    await nightly();
    rmSync(path("d/gone"));
    for (const i of range(100)) write(`d/${i}`, "text");
    const writes = failWith(code);
    const report = await nightly({ delete: true });
    expect([codes(report), list("v")]).toEqual([[code], ["gone.enc"]]);
    expect(writes.mock.calls.length).toBeLessThan(20);
  });
});

it("a dry run of one file writes nothing, and one of a rekey is refused", async () => {
  await encryptFile(write("a", "text"), path("a.enc"), { key, dryRun: true });
  expect(list()).toEqual(["a"]);
  const rekey = rekeyDirectory(path(), { key, newKey: otherKey, dryRun: true });
  await expect(rekey).rejects.toThrow(/^dryRun must not go with a rekey/);
});

it("checksum repairs a damaged target, and rewrites nothing under a wrong key", async () => {
  for (const name of ["d/a", "d/b"]) write(name, name);
  await nightly();
  const { mtimeMs } = fs.statSync(path("v/a.enc"));
  const damaged = readFileSync(path("v/a.enc")).fill(0, 270, 276);
  fs.utimesSync(write("v/a.enc", damaged), mtimeMs / 1000, mtimeMs / 1000);
  expect(codes(await nightly({ key: otherKey, checksum: true }))).toEqual(
    Array(2).fill("ERR_WRONG_KEY"),
  );
  expect(await nightly({ checksum: true })).toMatchObject({ done: 1, existing: 1 });
  expect(await stored("a.enc")).toBeBytes("d/a");
  await expect(nightly({ key: pairOf(1).publicKey, checksum: true })).rejects.toThrow(/public key/);
});

describe("delete keeps the old copy of a renamed file", () => {
  beforeEach(async () => {
    write("d/keep", "another text");
    fs.utimesSync(write("d/a/f", "text"), 1000.255, 1000.255);
    await nightly();
  });

  it.each([
    ["a file is in the way of its folder", () => write("v/b", "in the way")],
    [
      "its folder cannot be made",
      () => jest.spyOn(fs.promises, "mkdir").mockRejectedValue(systemError("EACCES")),
    ],
    [
      "its write fails, and the target rounds times",
      () => {
        fs.utimesSync(path("v/a/f.enc"), 1000, 1000);
        jest.spyOn(DiskFile.prototype, "writeParts").mockRejectedValue(systemError("EINVAL"));
      },
    ],
  ])("if %s", async (_, obstruct) => {
    renameSync(path("d/a"), path("d/b"));
    obstruct();
    const { problems, deleted } = await nightly({ delete: true });
    expect([problems.length, deleted]).toEqual([1, []]);
  });
});

onPosix.it("delete spares what a link leads to, if the link's source is excluded", async () => {
  for (const name of ["d/keep", "d/a/f"]) write(name, name);
  await nightly();
  renameSync(path("v/a"), path("v/store"));
  symlinkSync("store", path("v/a"));
  expect((await nightly({ delete: true, exclude: "/a" })).deleted).toEqual([]);
});

describe("delete beside files under another key", () => {
  beforeEach(async () => {
    for (const name of ["d/a", "d/b"]) write(name, name);
    await nightly();
    for (const name of ["d/0", "d/1", "d/2"]) write(name, name);
    await nightly({ key: otherKey });
    write("d/b", "changed");
  });

  it("replaces no file that its own key does not open", async () => {
    expect(codes(await nightly({ key: otherKey, delete: true }))).toEqual(["ERR_WRONG_KEY"]);
    expect(await stored("b.enc")).toBeBytes("d/b");
  });

  it("is not refused for the first few", async () => {
    expect(await nightly({ delete: true })).toMatchObject({ done: 1, problems: [] });
  });

  it("is refused if its key opens nothing, though every source has a new name", async () => {
    rmSync(path("d"), { recursive: true });
    write("d/new", "text");
    expect(await codeOf(nightly({ key: Buffer.alloc(32), delete: true }))).toBe("ERR_WRONG_KEY");
  });
});

it("a decryption deletes nothing if no file of its source opens", async () => {
  write("v/x.enc", "not encrypted");
  fs.utimesSync(write("o/photo", "precious"), 1000, 1000);
  const job = decryptDirectory(path("v"), path("o"), { key, update: true, delete: true });
  expect([await codeOf(job), list("o")]).toEqual(["ERR_FORMAT", ["photo"]]);
});

onPosix.it("a date that was in the future survives once it has passed", async () => {
  const soon = Math.ceil(Date.now() / 1000) + 3;
  for (const name of ["d/a", "d/b"]) fs.utimesSync(write(name, name), soon, soon);
  await nightly({ preserve: true });
  await until(() => Date.now() > soon * 1000 + 50);
  fs.chmodSync(path("d/a"), 0o700);
  await nightly({ preserve: true });
  await rekeyDirectory(path("v"), { key, newKey: otherKey });
  await rekeyDirectory(path("v"), { key: otherKey, newKey: key });
  const times = ["v/a.enc", "v/b.enc"].map((name) => fs.statSync(path(name)).mtimeMs / 1000);
  expect(times).toEqual([soon, soon]);
});
