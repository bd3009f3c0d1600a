import fs, { readFileSync, renameSync, utimesSync } from "node:fs";
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AesStream, decrypt, encrypt, rekeyDirectory, rekeyFile } from "../../../lib";
import { localDisk } from "../../../lib/store/disk";
import { JournaledStore } from "../../../lib/store/journal/journaled-store";
import { prepareToDiscard } from "../../../lib/store/journal/recovery";
import { journalPathOf } from "../../../lib/store/sidecar";
import { codeOf, key, MiB, otherKey, pattern, range } from "../../support/data";
import { useFolder } from "../../support/files";
import { onPosix, systemError } from "../../support/platform";
import { readFile } from "../../support/streams";

const folder = useFolder();
const { path, write } = folder;
const plaintext = pattern(11 * MiB);
const journalOf = (name) => basename(journalPathOf(path(name)));
const open = (name, flags) => AesStream.open(path(name), { key, flags });
const touch = async (name) => (await open(name, "a")).close();
const move = (from, to) => renameSync(path(from), path(to));
let warnings;

beforeEach(async () => {
  warnings = [];
  jest.spyOn(process, "emitWarning").mockImplementation((_, { code }) => void warnings.push(code));
  write("a", await encrypt(plaintext, { key }));
});
afterEach(() => jest.restoreAllMocks());

async function startLongEdit(name, position = 0) {
  const writer = await open(name, "r+");
  await writer.writeAt(position, Buffer.alloc(5 * MiB));
  return writer;
}

/** Leaves the file and its journal as a kill in a long edit would. */
async function crash(name, position = 0) {
  const writer = await startLongEdit(name, position);
  const left = [name, journalOf(name)].map((each) => [each, readFileSync(path(each))]);
  await writer.abort();
  for (const [each, bytes] of left) write(each, bytes);
}

async function expectRecovered(name) {
  await touch(name);
  expect(await decrypt(readFileSync(path(name)), { key })).toBeBytes(plaintext);
}

async function expectWhole(name) {
  expect(await readFile(path(name), { key })).toBeBytes(plaintext);
  await expectRecovered(name);
}

/** Makes every way of opening the file fail, which a mode cannot do for root. */
function failToOpen(name, code) {
  for (const [owner, call] of [
    [fs, "openSync"],
    [fs.promises, "open"],
  ]) {
    const real = owner[call];
    jest.spyOn(owner, call).mockImplementation((...given) => {
      if (given[0] !== path(name)) return real(...given);
      if (owner === fs) throw systemError(code);
      return Promise.reject(systemError(code));
    });
  }
}

onPosix.describe("in a large folder", () => {
  const names = range(300).map((number) => `file${number}`);
  beforeEach(async () => {
    const stored = await encrypt("small", { key });
    for (const name of names) write(name, stored);
  });

  /** Makes each listing seem to take this long, and returns the spy that counts them. */
  function slowDownListings(milliseconds = 1000) {
    let now = performance.now();
    jest.spyOn(performance, "now").mockImplementation(() => now);
    const { readdirSync } = fs;
    return jest.spyOn(fs, "readdirSync").mockImplementation((...given) => {
      now += milliseconds;
      return readdirSync(...given);
    });
  }

  it("a reader finds a journal that appeared just after the last listing", async () => {
    slowDownListings(5);
    await crash("a");
    move("a", "b");
    await touch("a");
    await expectWhole("b");
  });

  it("a writer finds a new journal, however slow listings are", async () => {
    slowDownListings();
    await crash("a");
    move("a", "b");
    await expectRecovered("b");
  });

  it("a writer finds a journal that was set aside, however slow listings are", async () => {
    await crash("a");
    move("a", "b");
    await sleep(100);
    slowDownListings();
    await touch("file0");
    await touch("a");
    await expectRecovered("b");
  });

  it("a writer finds a journal in a folder that has taken the place of a listed one", async () => {
    await crash("a");
    write("next/b", readFileSync(path("a")));
    move(journalOf("a"), `next/${journalOf("a")}`);
    for (const name of names) write(`listed/${name}`, readFileSync(path(name)));
    await sleep(100);
    slowDownListings();
    await touch("listed/file0");
    move("listed", "previous");
    move("next", "listed");
    await expectRecovered("listed/b");
  });

  it("its rekey finds a journal that was moved in, however slow listings are", async () => {
    await crash("a");
    move("a", "b.enc");
    const journal = readFileSync(path(journalOf("a")));
    fs.rmSync(path(journalOf("a")));
    await sleep(100);
    slowDownListings();
    await touch("file0");
    write(journalOf("a"), journal);
    await rekeyDirectory(path(), { key, newKey: otherKey });
    expect(await decrypt(readFileSync(path("b.enc")), { key: otherKey })).toBeBytes(plaintext);
  });

  it("rekeying, making and reading files does not list it for each", async () => {
    await sleep(100);
    const listings = slowDownListings();
    for (const name of names.slice(0, 20)) {
      await rekeyFile(path(name), { key, newKey: otherKey });
      await touch(`new-${name}`);
      await readFile(path(`new-${name}`), { key });
    }
    expect(listings.mock.calls.filter(([name]) => name === path())).toHaveLength(1);
  });
});

onPosix.describe("the rekey of a small folder", () => {
  const rekey = (options) => rekeyDirectory(path(), { key, newKey: otherKey, ...options });
  const rekeyed = (name) => decrypt(readFileSync(path(name)), { key: otherKey });
  beforeEach(async () => {
    const stored = await encrypt("small", { key });
    for (const number of range(60)) write(`${number}.enc`, stored);
    move("a", "z.enc");
    // With the clock stopped, a shared listing never becomes too old.
    jest.spyOn(Date, "now").mockReturnValue(Date.now() + 100);
    await sleep(100);
  });

  it("lists it once each for a vault, for its files and for their journals", async () => {
    const listings = jest.spyOn(fs, "readdirSync");
    expect(await rekey()).toMatchObject({ done: 61, problems: [] });
    expect(listings.mock.calls.filter(([name]) => name === path())).toHaveLength(3);
  });

  it("finds a journal that was moved in just before, after another call had listed it", async () => {
    await crash("z.enc");
    const journal = readFileSync(path(journalOf("z.enc")));
    fs.rmSync(path(journalOf("z.enc")));
    await sleep(100);
    Date.now.mockReturnValue(Date.now() + 60_000);
    await readFile(path("0.enc"), { key });
    write(journalOf("a"), journal);
    await rekey();
    expect(await rekeyed("z.enc")).toBeBytes(plaintext);
  });

  it("finds a journal that was left behind after the listing", async () => {
    const [whole, writer] = [readFileSync(path("z.enc")), await startLongEdit("z.enc")];
    const [torn, journal] = ["z.enc", journalOf("z.enc")].map((name) => readFileSync(path(name)));
    await writer.abort();
    write("z.enc", whole);
    const onProgress = jest.fn().mockImplementationOnce(() => {
      write(journalOf("a"), journal);
      write("z.enc", torn);
    });
    await rekey({ onProgress });
    expect(await rekeyed("z.enc")).toBeBytes(plaintext);
  });
});

onPosix.describe("the journal of a renamed file", () => {
  beforeEach(async () => {
    await crash("a");
    move("a", "b");
  });

  it.each(["EIO", "EMFILE"])("is not passed over after %s", async (code) => {
    failToOpen(journalOf("a"), code);
    expect([await codeOf(open("b", "r")), await codeOf(open("b", "a"))]).toEqual([code, code]);
    expect(folder.openFiles()).toEqual([]);
  });

  it("gets a warning if it may not be read", async () => {
    failToOpen(journalOf("a"), "EACCES");
    await codeOf(readFile(path("b"), { key }));
    expect(warnings).toEqual(["SEEKCRYPT_ORPHAN_JOURNAL"]);
  });

  it.each(["", "another file"])("is used though %j at its name may not be read", async (text) => {
    write("a", text);
    failToOpen("a", "EACCES");
    await expectWhole("b");
  });

  it.each([
    ["older", 1000],
    ["newer", 4e9],
  ])("does not hide the journal of a second crash, if it seems %s", async (_, time) => {
    await crash("b", 6 * MiB);
    utimesSync(path(journalOf("a")), time, time);
    move("b", "c");
    expect(await readFile(path("c"), { key })).toBeBytes(plaintext);
    move("c", "a");
    await expectWhole("a");
    expect(folder.openFiles()).toEqual([]);
  });
});

onPosix.it.each([
  ["short", "a"],
  ["long", "n".repeat(236)],
])("a renamed file stays locked once another has its %s name", async (_, name) => {
  move("a", name);
  const writer = await startLongEdit(name);
  move(name, "b");
  await touch(name);
  const code = await codeOf(touch("b"));
  await writer.abort();
  expect(code).toBe("ERR_LOCKED");
  await expectWhole("b");
});

onPosix.it("discarding a file does not delete a journal that has taken the name", async () => {
  await crash("a");
  const file = await localDisk.open(path("a"), "r");
  const target = { disk: localDisk, file, path: path("a"), journalPath: path(journalOf("a")) };
  const freeJournalName = await prepareToDiscard(target).finally(() => file.close());
  renameSync(write("next", "the next writer's"), target.journalPath);
  await freeJournalName();
  expect(folder.list()).toEqual(["a", journalOf("a")]);
});

onPosix.describe("when a new writer takes the orphan's name", () => {
  /** Runs `task` once, just before the first asynchronous open of the file. */
  function beforeOpening(name, task) {
    const real = fs.promises.open;
    let pending = task;
    jest.spyOn(fs.promises, "open").mockImplementation(async (...given) => {
      const due = given[0] === path(name) ? pending : undefined;
      if (due) pending = undefined;
      await due?.();
      return real(...given);
    });
  }

  beforeEach(async () => {
    await crash("a");
    move("a", "b");
  });

  it("an open reader keeps to the last commit", async () => {
    const reader = await open("b", "r");
    await reader.readAt(0, 1);
    await touch("a");
    expect(await reader.readAt(3 * MiB, 100)).toBeBytes(plaintext.subarray(3 * MiB, 3 * MiB + 100));
    await reader.close();
  });

  it.each([
    ["an earlier orphan is deleted", "c", () => fs.rmSync(path(journalOf("c.orphan-1")))],
    ["the journal's name was shortened", "c".repeat(245), () => undefined],
  ])("an open reader keeps to the last commit if %s", async (_, name, afterwards) => {
    write(journalOf("c.orphan-1"), "");
    write(name, await encrypt(plaintext, { key }));
    await crash(name);
    move(name, "d");
    const reader = await open("d", "r");
    await touch(name);
    afterwards();
    expect(await reader.readAt(MiB, 100)).toBeBytes(plaintext.subarray(MiB, MiB + 100));
    await reader.close();
  });

  it("a writer does not mistake the new writer's journal for the orphan", async () => {
    write("a", await encrypt(plaintext, { key }));
    let writer;
    beforeOpening(journalOf("a"), async () => (writer = await startLongEdit("a")));
    await expectRecovered("b").finally(() => writer.abort());
  });

  it.each([
    ["reader", expectWhole],
    ["writer", expectRecovered],
  ])("a %s that is just opening the orphan finds it", async (_, check) => {
    beforeOpening(journalOf("a"), () => touch("a"));
    await check("b");
  });

  it("a listing that is under way finds it", async () => {
    const { readdirSync } = fs;
    jest.spyOn(fs, "readdirSync").mockImplementationOnce((...given) => {
      const names = readdirSync(...given);
      move(journalOf("a"), journalOf("a.orphan-1"));
      return names;
    });
    await expectRecovered("b");
  });

  /** Opens "b" for writing, and runs `task` between the search for orphans and the recovery. */
  function openAround(task) {
    const { recover } = JournaledStore.prototype;
    jest.spyOn(JournaledStore.prototype, "recover").mockImplementationOnce(async function () {
      await task();
      return recover.call(this);
    });
    return open("b", "r+");
  }

  it("a writer that is still proving its secret recovers from it", async () => {
    await (await openAround(() => touch("a"))).close();
    expect(await decrypt(readFileSync(path("b")), { key })).toBeBytes(plaintext);
  });

  it("a writer follows an orphan that the user renames", async () => {
    await (await openAround(() => move(journalOf("a"), journalOf("elsewhere")))).close();
    expect(await decrypt(readFileSync(path("b")), { key })).toBeBytes(plaintext);
  });

  it("a writer whose file was moved leaves the journal of the next file alone", async () => {
    const opening = openAround(() => {
      move("b", "c");
      write(journalOf("b"), "");
    });
    expect(await codeOf(opening)).toBe("ENOENT");
    expect(fs.existsSync(path(journalOf("b")))).toBe(true);
  });

  it("a copy is not locked by the original's next edit", async () => {
    write("a", readFileSync(path("b")));
    const { open: realOpen, stat } = fs.promises;
    let writer;
    let opens = 0;
    // The original is recovered, and edited again, while the copy's writer examines it.
    jest.spyOn(fs.promises, "open").mockImplementation(async (...given) => {
      const handle = await realOpen(...given);
      if (given[0] !== path("a") || opens++ > 0) return handle;
      writer = await open("a", "r+");
      const { close } = handle;
      handle.close = () => writer.writeAt(0, Buffer.alloc(5 * MiB)).then(() => close());
      return handle;
    });
    jest.spyOn(fs.promises, "stat").mockImplementation(async (...given) => {
      const status = await stat(...given);
      if (writer && String(given[0]).includes("a.seekcrypt-lock/")) await writer.abort();
      return status;
    });
    await touch("b").finally(() => writer.abort());
    expect(writer).toBeDefined();
  });
});
