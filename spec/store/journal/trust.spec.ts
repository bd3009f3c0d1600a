import { readFileSync, renameSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { AesStream, encrypt, rekeyFile } from "../../../lib";
import { DiskFile, localDisk } from "../../../lib/store/disk";
import { encodeHeader, newHeader } from "../../../lib/store/journal/records";
import { codeOf, key, MiB, otherKey, pattern } from "../../support/data";
import { useFolder } from "../../support/files";
import { readFile } from "../../support/streams";

const folder = useFolder();
const plaintext = pattern(MiB);
const edit = (options = { key }) => AesStream.open(path, { ...options, flags: "r+" });
let path, journalPath, stored;
afterEach(() => jest.restoreAllMocks());

// Anyone who can read the file can make this journal, which says that it was 304 bytes long.
beforeEach(async () => {
  stored = await encrypt(plaintext, { key });
  path = folder.write("a", stored);
  utimesSync(path, 1000, 1000);
  const before = { length: 304, head: stored.subarray(0, 256), tail: stored.subarray(272, 304) };
  journalPath = folder.write("a.seekcrypt-journal", encodeHeader(newHeader(before, 16_384)));
});

/** Shows the library other owners and modes than the real ones, which only root could change. */
function pretend({ file = {}, journal = {}, parent = {} }) {
  const changes = new Map([
    [statSync(path).ino, { uid: 1001, gid: 1001, mode: 0o100644, ...file }],
    [statSync(journalPath).ino, { uid: 1002, gid: 1002, mode: 0o100644, ...journal }],
    [statSync(folder.path()).ino, { uid: 0, gid: 0, mode: 0o41777, ...parent }],
  ]);
  for (const owner of [localDisk, DiskFile.prototype]) {
    const { stamp } = owner;
    jest.spyOn(owner, "stamp").mockImplementation(function (...given) {
      const real = stamp.apply(this, given);
      return real && Object.assign(real, changes.get(Number(real.ino)));
    });
  }
}

const writableByGroup = { mode: 0o100664 };

it.each([
  ["a stranger", {}],
  ["a stranger, once it is in a private folder", { parent: { mode: 0o40700 } }],
  ["a stranger, once it is in a group's folder", { parent: { mode: 0o40775 } }],
  ["a member of a group that may only read", { journal: { gid: 1001 } }],
  ["a stranger to the group that may write", { file: writableByGroup }],
  [
    "a stranger who got the group from the folder",
    { file: writableByGroup, journal: { gid: 1001 }, parent: { gid: 1001, mode: 0o43777 } },
  ],
])("passes over the journal of %s, with a warning, and keeps it", async (_, owners) => {
  pretend(owners);
  const warn = jest.spyOn(process, "emitWarning").mockImplementation(() => undefined);
  expect(await readFile(path, { key })).toBeBytes(plaintext);
  expect(warn).toHaveBeenCalledWith(expect.any(String), { code: "SEEKCRYPT_FOREIGN_JOURNAL" });
  await (await edit()).close();
  expect(readFileSync(path)).toBeBytes(stored);
  expect(folder.list()).toEqual(["a", "a.orphan-1.seekcrypt-journal"]);
});

it.each([
  ["the file's owner", { journal: { uid: 1001 } }],
  ["the folder's owner", { parent: { uid: 1002, mode: 0o40700 } }],
  ["a member of the folder's group", { parent: { gid: 1002, mode: 0o40770 } }],
  ["root", { journal: { uid: 0 } }],
  ["a member of the group that may write", { file: writableByGroup, journal: { gid: 1001 } }],
  ["anyone, where anyone may write", { file: { mode: 0o100666 } }],
  ["anyone, where anyone may replace the file", { parent: { mode: 0o40777 } }],
])("goes by the journal of %s", async (_, owners) => {
  pretend(owners);
  expect(await codeOf(readFile(path, { key }))).toBe("ERR_TRUNCATED");
});

it("neither applies nor drops a stranger's journal that is older than the file's last write", async () => {
  pretend({});
  const later = Date.now() / 1000 + 60;
  utimesSync(path, later, later);
  for (const open of [() => readFile(path, { key }), edit]) {
    await expect(open()).rejects.toMatchObject({
      code: "ERR_LOCKED",
      message: expect.stringMatching(/user 1002/),
    });
  }
  expect(readFileSync(path)).toBeBytes(stored);
  expect(folder.list()).toEqual(["a", "a.seekcrypt-journal"]);
});

it("reports a stranger's journal to a file that has been renamed", async () => {
  pretend({});
  const later = Date.now() / 1000 + 60;
  utimesSync(path, later, later);
  renameSync(path, folder.path("b"));
  expect(await codeOf(readFile(folder.path("b"), { key }))).toBe("ERR_LOCKED");
});

it("does not report another user's journal to a copy of that user's file", async () => {
  const copy = folder.write("b", stored);
  const later = Date.now() / 1000 + 60;
  utimesSync(copy, later, later);
  pretend({ journal: { uid: 1001 } });
  expect(await readFile(copy, { key })).toBeBytes(plaintext);
});

it("says so where a stranger's journal is in a writer's way", async () => {
  pretend({});
  jest.spyOn(localDisk, "rename").mockRejectedValue({ code: "EPERM" });
  await expect(edit()).rejects.toThrow(/user 1002/);
});

it("applies no journal whose result does not verify", async () => {
  expect(await codeOf(edit())).toBe("ERR_TRUNCATED");
  expect(readFileSync(path)).toBeBytes(stored);
});

it("changes nothing for a caller whose secret is wrong", async () => {
  await localDisk.remove(journalPath);
  const writer = await edit();
  await writer.writeAt(0, Buffer.alloc(5 * MiB));
  const crashed = [path, journalPath].map((name) => [name, readFileSync(name)]);
  await writer.abort();
  for (const [name, bytes] of crashed) writeFileSync(name, bytes);

  const attempts = [
    () => edit({ key: otherKey }),
    () => edit({ key, context: "other" }),
    () => AesStream.open(path, { key: otherKey, flags: "a" }),
    () => rekeyFile(path, { key: otherKey, newKey: key }),
  ];
  for (const attempt of attempts) {
    expect(await codeOf(attempt())).toMatch(/^ERR_WRONG_/);
    for (const [name, bytes] of crashed) expect(readFileSync(name)).toBeBytes(bytes);
  }
  await (await edit()).close();
  expect(readFileSync(path)).toBeBytes(stored);
});
