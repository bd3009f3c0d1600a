import { execFileSync } from "node:child_process";
import fs, { appendFileSync, readFileSync, renameSync, rmSync, truncateSync } from "node:fs";
import { AesStream, decrypt, encrypt, encryptFile, verifyFile } from "../../lib";
import { DiskFile, localDisk } from "../../lib/store/disk";
import { lock } from "../../lib/store/lock/lock";
import { codeOf, key, KiB, MiB, pattern } from "../support/data";
import { until, useFolder } from "../support/files";
import { onLinux, onPosix } from "../support/platform";
import { usePuppets } from "../support/puppets";
import { readFile } from "../support/streams";

const folder = useFolder();
const { path, write } = folder;
const startPuppet = usePuppets();
const JOURNAL = "log.seekcrypt-journal";
const ORPHAN = "log.orphan-1.seekcrypt-journal";
const open = (flags = "a", name = "log") => AesStream.open(path(name), { key, flags });
const read = (name) => readFile(path(name), { key });
const commit = (writer, text) => writer.write(Buffer.from(text)).then(() => writer.flush());
const move = () => renameSync(path("log"), path("old"));
let warnings, other;

beforeEach(async () => {
  warnings = [];
  jest.spyOn(process, "emitWarning").mockImplementation((_, { code }) => void warnings.push(code));
  other = await encrypt("two", { key });
});
afterEach(() => jest.restoreAllMocks());

const destructions = Object.entries({
  emptied: () => truncateSync(path("log")),
  "cut short": () => truncateSync(path("log"), 280),
  "appended to": () => appendFileSync(path("log"), "plain text"),
  "overwritten with a file of its size": () => write("log", other),
  replaced: () => renameSync(write("next", other), path("log")),
  removed: () => rmSync(path("log")),
});
const snapshot = () => folder.list().map((name) => [name, readFileSync(path(name))]);

onPosix.describe("a writer whose file another program has", () => {
  describe.each([...destructions, ["moved", move]])("%s", (_, change) => {
    it.each([
      ["its first commit", 0],
      ["a commit in a quick run", 3],
    ])("fails %s, and writes nothing", async (_, commits) => {
      write("log", await encrypt("one".slice(commits), { key }));
      const writer = await open();
      for (const letter of "one".slice(0, commits)) await commit(writer, letter);
      change();
      const names = folder.list().filter((name) => !name.includes(".seekcrypt-"));
      const left = names.map((name) => [name, readFileSync(path(name))]);
      expect(await codeOf(commit(writer, "lost"))).toBe("ERR_SOURCE_CHANGED");
      await writer.abort().catch(() => undefined);
      expect([snapshot(), folder.openFiles()]).toEqual([left, []]);
    });
  });

  it.each(destructions)("%s fails the first commit of a new file", async (_, change) => {
    const writer = await open("w");
    await writer.write(pattern(2 * MiB));
    change();
    const finish = () => writer.write(pattern(2 * MiB)).then(() => writer.close());
    expect(await codeOf(finish())).toBe("ERR_SOURCE_CHANGED");
    await writer.abort().catch(() => undefined);
  });

  it("moved commits a new file, which needs no journal", async () => {
    const writer = await open("w");
    await writer.write(Buffer.from("one"));
    move();
    await writer.close();
    expect(await read("old")).toBeBytes("one");
  });

  it("emptied just before a write fails, and leaves it empty", async () => {
    const writer = await open();
    await commit(writer, "one");
    const { writeParts } = DiskFile.prototype;
    jest.spyOn(DiskFile.prototype, "writeParts").mockImplementation(function (...given) {
      if (this.path === path("log")) truncateSync(path("log"));
      return writeParts.apply(this, given);
    });
    expect(await codeOf(commit(writer, "two"))).toBe("ERR_SOURCE_CHANGED");
    expect(readFileSync(path("log"))).toHaveLength(0);
  });

  it.each([
    ["moved", move, "old"],
    ["left without its journal", () => rmSync(path(JOURNAL)), "log"],
  ])("%s in a long edit fails, and undoes the edit", async (_, change, name) => {
    const stored = await encrypt(pattern(6 * MiB), { key });
    write("log", stored);
    const writer = await open("r+");
    await writer.writeAt(0, Buffer.alloc(5 * MiB));
    change();
    expect(await codeOf(writer.close())).toBe("ERR_SOURCE_CHANGED");
    expect(folder.list()).toEqual([name]);
    expect(readFileSync(path(name))).toBeBytes(stored);
  });

  it("partly zeroed fails, and keeps the rest of it", async () => {
    const stored = await encrypt(pattern(6 * MiB), { key });
    write("log", stored);
    const writer = await open("r+");
    await writer.writeAt(0, Buffer.alloc(5 * MiB));
    fs.writeFileSync(path("log"), Buffer.alloc(512), { flag: "r+" });
    expect(await codeOf(writer.close())).toBe("ERR_SOURCE_CHANGED");
    expect(readFileSync(path("log")).subarray(512)).toBeBytes(stored.subarray(512));
  });

  it("moved does not delete a journal that appears while it removes its own", async () => {
    write("log", other);
    const writer = await open();
    // The next writer acts while the journal's removal waits for the thread pool, if it does.
    // Otherwise it acts just afterwards, while the lock's folder is removed.
    for (const call of ["unlink", "rmdir"]) {
      const remove = fs.promises[call];
      jest.spyOn(fs.promises, call).mockImplementation((name) => {
        if (!fs.existsSync(path("old"))) {
          move();
          renameSync(write("next", "the next writer's"), path(JOURNAL));
        }
        return remove(name);
      });
    }
    await commit(writer, "one");
    await writer.close();
    expect(folder.list()).toEqual([JOURNAL, "old"]);
  });

  it("moved lets the next writer have the name, and leaves that one's lock alone", async () => {
    const first = await open();
    for (const letter of "one") await commit(first, letter);
    move();
    const second = await open();
    for (const letter of "two") await commit(second, letter);
    await first.close();
    expect(await codeOf(open())).toBe("ERR_LOCKED");
    await second.close();
    expect([`${await read("old")}`, `${await read("log")}`]).toEqual(["one", "two"]);
    await until(() => folder.list().join() === "log,old");
  });
});

onPosix.it(
  "a writer that is killed after its file was emptied does no harm to a copy",
  async () => {
    for (let stopAt = 0, stopped = true; stopped; stopAt++) {
      const puppet = startPuppet();
      await puppet.ask("open", { path: path("log") });
      await puppet.ask("commit", { text: "one".repeat(100) });
      const stored = readFileSync(write("copy", readFileSync(path("log"))));
      truncateSync(path("log"));
      ({ stopped } = await puppet.ask("commit", { text: "two", stopAt }));
      await puppet.kill();
      await (await open("a", "copy")).close();
      expect(readFileSync(path("copy"))).toBeBytes(stored);
    }
  },
);

onPosix.describe("the journal of a crash", () => {
  const plaintext = pattern(6 * MiB);

  beforeEach(async () => {
    write("log", await encrypt(plaintext, { key }));
    const writer = await open("r+");
    await writer.writeAt(0, Buffer.alloc(5 * MiB));
    const crashed = ["log", JOURNAL].map((name) => [name, readFileSync(path(name))]);
    await writer.abort();
    for (const [name, bytes] of crashed) write(name, bytes);
  });

  async function expectWhole(name) {
    expect(await read(name)).toBeBytes(plaintext);
    expect(await verifyFile(path(name), { key })).toMatchObject({ ok: true });
    await (await open("r+", name)).close();
    expect(await decrypt(readFileSync(path(name)), { key })).toBeBytes(plaintext);
  }

  it("is found by its file under a new name", async () => {
    move();
    await expectWhole("old");
  });

  const replace = () => encryptFile(write("source", "x"), path("log"), { key, overwrite: true });
  const reopen = (flags) => async () => (await open(flags)).close();

  it.each([
    ["a new log", move, reopen("a")],
    ['a new file made with "w"', () => (move(), write("log", other)), reopen("w")],
    ["an edit of another file", () => (move(), write("log", other)), reopen("r+")],
    ["a job that replaces another file", () => (move(), write("log", other)), replace],
    ["a job that replaces one of two links", () => fs.linkSync(path("log"), path("old")), replace],
    [
      "a new log in the emptied file",
      () => (fs.copyFileSync(path("log"), path("old")), truncateSync(path("log"))),
      reopen("a"),
    ],
  ])("is set aside for %s, with a warning, and still serves", async (_, change, takeName) => {
    change();
    await takeName();
    expect(folder.list().filter((name) => name.includes("journal"))).toEqual([ORPHAN]);
    expect(warnings).toEqual(["SEEKCRYPT_ORPHAN_JOURNAL"]);
    await expectWhole("old");
  });

  it.each([
    ['"w"', reopen("w")],
    ["a job", replace],
  ])("goes with its own file when %s discards that", async (_, discard) => {
    await discard();
    expect([folder.list().filter((name) => name.includes("journal")), warnings]).toEqual([[], []]);
  });

  it("is not applied while its writer lives", async () => {
    const writer = await open("r+");
    await writer.writeAt(0, Buffer.alloc(5 * MiB));
    move();
    expect(await codeOf(open("r+", "old"))).toBe("ERR_LOCKED");
    expect(await read("old")).toBeBytes(plaintext);
    await writer.abort();
  });
});

it("commits to a new file whose inode number changes with its first bytes, as on FAT", async () => {
  jest.spyOn(DiskFile.prototype, "isKnownToBeAt").mockReturnValue(false);
  for (const owner of [localDisk, DiskFile.prototype]) {
    const { stamp } = owner;
    jest.spyOn(owner, "stamp").mockImplementation(function (...given) {
      const real = stamp.apply(this, given);
      return real?.size === 0 ? Object.assign(real, { ino: 999_999_999n }) : real;
    });
  }
  const writer = await open("w");
  for (const text of ["one", "two"]) await commit(writer, text);
  await writer.close();
  expect(await read("log")).toBeBytes("onetwo");
});

onLinux.describe("a closed writer holds no lock", () => {
  const copyFolder = () => execFileSync("cp", ["-a", path("a"), path("b")]);
  const moveFolder = () => renameSync(path("a"), path("b"));
  const archiveFolder = () =>
    execFileSync("sh", ["-c", "mkdir b && tar -C a -c . 2>/dev/null | tar -C b -x"], {
      cwd: path(),
    });
  beforeEach(() => fs.mkdirSync(path("a")));

  it.each([
    ["a copy of its folder", copyFolder],
    ["an archive of its folder", archiveFolder],
    ["its renamed folder", moveFolder],
  ])("in %s", async (_, change) => {
    const writer = await open("a", "a/log");
    await commit(writer, "one");
    change();
    await writer.close();
    expect(await codeOf(open("a", "b/log").then((next) => next.close()))).toBe("none");
    expect(await read("b/log")).toBeBytes("one");
  });

  it("and leaves nothing in its renamed folder, where it did hold one", async () => {
    const writer = await open("a", "a/log");
    for (const letter of "one") await commit(writer, letter);
    moveFolder();
    expect(await codeOf(open("a", "b/log"))).toBe("ERR_LOCKED");
    await writer.close();
    expect([folder.list("b"), folder.openFiles()]).toEqual([["log"], []]);
  });

  it("nor does a job that has ended, in a copy of its folder", async () => {
    const unlock = await lock(write("a/log", other));
    copyFolder();
    await unlock();
    await (await open("a", "b/log")).close();
    expect(folder.list("b")).toEqual(["log"]);
  });
});

onPosix.it('a new log is absent or valid, wherever its "a" is killed', async () => {
  const options = { password: "a long passphrase", scryptCost: 14 };
  const stops = [];
  for (let stopAt = 0; ; stopAt++) {
    const [puppet, log] = [startPuppet(), path(`log${stopAt}`)];
    const { stopped } = await puppet.ask("open", { path: log, options, stopAt });
    await puppet.kill();
    if (fs.existsSync(log) || !stopped) expect(await readFile(log, options)).toBeBytes("");
    if (!stopped) break;
    stops.push(stopped);
  }
  expect(stops).toContain("scrypt");
});

onPosix.describe("a follower", () => {
  it.each([
    ["moved", move],
    ["removed", () => rmSync(path("log"))],
    ["replaced", () => renameSync(write("next", other), path("log"))],
  ])("gives every commit of a file that was %s before it ends", async (_, change) => {
    const writer = await open();
    await commit(writer, "one");
    const pieces = (await open("r")).asWebStream({ follow: true }).getReader();
    const seen = [(await pieces.read()).value];
    await commit(writer, pattern(200 * KiB));
    await writer.close();
    change();
    const readRest = async () => {
      for (;;) seen.push((await pieces.read()).value);
    };
    expect(await codeOf(readRest())).toBe("ERR_SOURCE_CHANGED");
    expect(Buffer.concat(seen)).toBeBytes(Buffer.concat([Buffer.from("one"), pattern(200 * KiB)]));
  });

  it("waits for a commit that was under way at the move", async () => {
    const writer = await open();
    await commit(writer, "one");
    let text = "";
    const following = (await open("r")).asReadStream({ follow: true });
    const ended = codeOf(following.forEach((piece) => void (text += piece)));
    await until(() => text === "one");
    const { syncData } = DiskFile.prototype;
    jest.spyOn(DiskFile.prototype, "syncData").mockImplementation(async function () {
      if (this.path === path("log") && fs.existsSync(this.path)) {
        move();
        await new Promise((resolve) => setTimeout(resolve, 400));
      }
      return syncData.call(this);
    });
    await commit(writer, "two");
    await writer.close();
    expect([await ended, text]).toEqual(["ERR_SOURCE_CHANGED", "onetwo"]);
  });
});
