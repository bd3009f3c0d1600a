import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { AesStream, encrypt } from "../../../lib";
import { pinCommit } from "../../../lib/engine/live/pinned-store";
import { settingsFor } from "../../../lib/formats/table";
import { DiskFile } from "../../../lib/store/disk";
import { accessOf } from "../../../lib/store/flags";
import { CommitView } from "../../../lib/store/journal/commit-view";
import { Journal } from "../../../lib/store/journal/journal";
import { newHeader } from "../../../lib/store/journal/records";
import { openPath } from "../../../lib/store/open";
import { codeOf, flipped, FORMATS, key, KiB, pattern } from "../../support/data";
import { useFolder } from "../../support/files";
import { encodeJournal } from "../../support/journals";

let path, stored, base;
afterEach(() => (jest.restoreAllMocks(), base.close()));
const folder = useFolder();
beforeEach(async () => {
  stored = await encrypt(pattern(3 * KiB + 100), FORMATS.sealed);
  path = folder.write("a", stored);
  base = await openPath(path, accessOf("r"), true);
});

const pin = async (allowAppends = true) =>
  (await pinCommit(base, settingsFor({ key }, false), allowAppends)).store;

async function append() {
  const writer = await AesStream.open(path, { key, flags: "a" });
  await writer.write(pattern(KiB));
  await writer.close();
}

function journalOf(...records) {
  const [head, tail] = [stored.subarray(0, 256), stored.subarray(-32)];
  const header = newHeader({ length: stored.length, head, tail }, 16 * KiB);
  return encodeJournal(header, records);
}

function journalOfAppend() {
  const now = readFileSync(path);
  const tail = now.subarray(stored.length - 32, stored.length);
  const commit = { length: now.length, head: now.subarray(0, 256), tail, end: now.subarray(-48) };
  return journalOf({ page: 0, bytes: stored }, commit);
}

function beginEdit() {
  writeFileSync(`${path}.seekcrypt-journal`, journalOf());
}

/** As an edit that was undone leaves it. */
async function touch() {
  const { mtimeMs } = statSync(path);
  while (statSync(path).mtimeMs === mtimeMs) writeFileSync(path, stored);
}

const failure = Object.assign(new Error("EIO"), { code: "EIO" });

describe("reading the file directly", () => {
  const disturbances = Object.entries({ append, beginEdit, touch });

  it("counts if nothing happens", async () => {
    const task = jest.fn();
    expect(await (await pin()).readDirectly(task)).toBe(true);
    expect(task).toHaveBeenCalledWith(base.file);
  });

  it.each(disturbances)("does not count with %s meanwhile", async (_, disturb) => {
    expect(await (await pin()).readDirectly(async () => disturb())).toBe(false);
  });

  it.each(disturbances)("is not tried after %s", async (_, disturb) => {
    const [store, task] = [await pin(), jest.fn()];
    await disturb();
    expect(await store.readDirectly(task)).toBe(false);
    expect(task).not.toHaveBeenCalled();
  });
});

it("ends where its commit did, and keeps that commit's time", async () => {
  const [store, { mtimeMs }] = [await pin(), statSync(path)];
  await append();
  expect(await store.read(300, 9 * KiB)).toBeBytes(stored.subarray(300));
  expect(await store.revision()).toEqual({ modified: new Date(mtimeMs) });
});

it("fails after an append, unless those are allowed", async () => {
  const store = await pin(false);
  expect(await store.read(0, stored.length)).toBeBytes(stored);
  await append();
  expect(await codeOf(store.read(0, stored.length))).toBe("ERR_SOURCE_CHANGED");
});

it.each(["close", "abort"])("lets go of the file at %s", async (ending) => {
  const end = jest.spyOn(base, ending).mockResolvedValue(undefined);
  await (await pin())[ending]();
  expect(end).toHaveBeenCalledTimes(1);
});

it("passes on an error of the disk, at the start and later", async () => {
  jest.spyOn(DiskFile.prototype, "read").mockRejectedValueOnce(failure);
  expect(await codeOf(pin())).toBe("EIO");
  const store = await pin();
  await append();
  jest.spyOn(CommitView.prototype, "read").mockRejectedValueOnce(failure);
  expect(await codeOf(store.read(0, KiB))).toBe("EIO");
});

it.each([
  ["a file at rest", true, 4],
  ["a file that is being written", false, 64],
])("gives up on a damaged end of %s", async (_, isCurrent, looks) => {
  const store = await pin();
  await append();
  writeFileSync(path, flipped(readFileSync(path), -1));
  jest
    .spyOn(CommitView.prototype, "isCurrent")
    .mockReturnValue(isCurrent)
    .mockReturnValueOnce(false);
  const look = jest.spyOn(base.commits, "withLatest");
  expect(await codeOf(store.read(0, KiB))).toBe("ERR_SOURCE_CHANGED");
  expect(look).toHaveBeenCalledTimes(looks);
});

it("looks on past any number of journals that end while it reads them", async () => {
  const store = await pin();
  await append();
  await store.read(0, KiB);
  const [journal, records] = [`${path}.seekcrypt-journal`, journalOfAppend()];
  const { belongsTo } = Journal.prototype;
  let stale = 0;
  jest.spyOn(Journal.prototype, "belongsTo").mockImplementation(function (file) {
    rmSync(journal);
    if (++stale < 9) writeFileSync(journal, records);
    return belongsTo.call(this, file);
  });
  writeFileSync(journal, records);
  jest.spyOn(CommitView.prototype, "isCurrent").mockReturnValue(false);
  expect([await store.read(0, KiB), stale]).toEqual([stored.subarray(0, KiB), 9]);
});

it("gives up on bytes that differ at every read", async () => {
  const store = await pin();
  await append();
  jest.spyOn(CommitView.prototype, "confirm").mockResolvedValue(false);
  jest.spyOn(CommitView.prototype, "isCurrent").mockReturnValue(false);
  expect(await codeOf(store.read(0, KiB))).toBe("ERR_SOURCE_CHANGED");
});
