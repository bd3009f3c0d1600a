import fs, { readFileSync, symlinkSync } from "node:fs";
import { AesStream } from "../../lib";
import * as locks from "../../lib/store/lock/lock";
import { codeOf, key } from "../support/data";
import { useFolder } from "../support/files";
import { onLinux, onPosix } from "../support/platform";
import { readFile } from "../support/streams";

const folder = useFolder();
const { path } = folder;
afterEach(() => jest.restoreAllMocks());

it('"wx" never wipes a commit that another writer made while it waited for the lock', async () => {
  const { lock } = locks;
  jest.spyOn(locks, "lock").mockImplementationOnce(async (...given) => {
    const appender = await AesStream.open(path("a"), { key, flags: "a" });
    await appender.write(Buffer.from("committed"));
    await appender.close();
    return lock(...given);
  });
  expect(await codeOf(AesStream.open(path("a"), { key, flags: "wx" }))).toBe("EEXIST");
  expect(await readFile(path("a"), { key })).toBeBytes("committed");
  expect([folder.list(), folder.openFiles()]).toEqual([["a"], []]);
});

it.each(["wx", "w", "a"])("%j makes no file where it cannot get the lock", async (flags) => {
  const unlock = await locks.lock(path("a"));
  const code = await codeOf(AesStream.open(path("a"), { key, flags }));
  await unlock();
  expect([code, folder.list()]).toEqual(["ERR_LOCKED", []]);
});

onPosix.it("locks the file that a dangling link is about to make", async () => {
  symlinkSync("a", path("link"));
  const writer = await AesStream.open(path("link"), { key, flags: "a" });
  expect(await codeOf(AesStream.open(path("a"), { key, flags: "a" }))).toBe("ERR_LOCKED");
  await writer.close();
  expect(readFileSync(path("a"))).toHaveLength(304);
});

onLinux.it("locks a new file under the name that the file system stores", async () => {
  const [composed, decomposed] = ["NFC", "NFD"].map((form) => path("é".repeat(80).normalize(form)));
  const { linkSync } = fs;
  // As on HFS+, both spellings lead to the decomposed name, which is too long for a suffix.
  jest.spyOn(fs, "linkSync").mockImplementationOnce((from) => {
    symlinkSync(decomposed, composed);
    linkSync(from, decomposed);
  });
  const writer = await AesStream.open(composed, { key, flags: "a" });
  const second = await codeOf(AesStream.open(decomposed, { key, flags: "a" }));
  await writer.close();
  expect([second, folder.list().length]).toEqual(["ERR_LOCKED", 2]);
});

it("names the file, not its lock, where the folder is missing", async () => {
  await expect(AesStream.open(path("none/a"), { key, flags: "w" })).rejects.toMatchObject({
    code: "ENOENT",
    path: path("none/a"),
  });
});
