import { execFileSync } from "node:child_process";
import fs, {
  chmodSync,
  constants,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AesStream, decrypt } from "../../../lib";
import { rangeResponse } from "../../../lib/http";
import { DiskFile, localDisk } from "../../../lib/store/disk";
import { JournalKeeper } from "../../../lib/store/journal/journal-keeper";
import { JournaledStore } from "../../../lib/store/journal/journaled-store";
import { DEFAULT_LIMITS } from "../../../lib/store/journal/limits";
import { recover } from "../../../lib/store/journal/recovery";
import * as platform from "../../../lib/store/platform";
import { codeOf, key, KiB, pattern, range, ROOT, seeded, SOAK } from "../../support/data";
import { useFolder } from "../../support/files";
import { FailingDisk } from "../../support/failing-disk";
import { onLinux, onPosix } from "../../support/platform";

const folder = useFolder();
const JOURNAL = "log.seekcrypt-journal";
let now;
beforeEach(() => {
  now = 0;
  jest.spyOn(performance, "now").mockImplementation(() => now);
});
afterEach(() => jest.restoreAllMocks());

async function openLog() {
  const log = await AesStream.open(folder.path("log"), { key, flags: "a" });
  let length = 0;
  async function commit(count = 1, size = 100) {
    for (let i = 0; i < count; i++, length += size) {
      await log.write(pattern(size, length));
      await log.flush();
    }
  }
  async function closeAndCheck() {
    await log.close();
    expect([folder.list(), folder.openFiles()]).toEqual([["log"], []]);
    expect(await decrypt(readFileSync(folder.path("log")), { key })).toBeBytes(pattern(length));
  }
  return { log, commit, closeAndCheck };
}

const realPath = (name) => join(realpathSync(folder.path()), name);
const hasJournal = () => folder.list().includes(JOURNAL);

async function untilNoJournal() {
  while (hasJournal()) await sleep(10);
}

describe("commits that follow one another closely", () => {
  it("share one journal, read nothing, and each leave a whole file", async () => {
    const { commit, closeAndCheck } = await openLog();
    await commit(3);
    const calls = [jest.spyOn(localDisk, "open"), jest.spyOn(DiskFile.prototype, "read")];
    await commit(20);
    expect(calls.map((spy) => spy.mock.calls.length)).toEqual([0, 0]);
    expect(await decrypt(readFileSync(folder.path("log")), { key })).toBeBytes(pattern(2300));
    await closeAndCheck();
  });

  onLinux.it("do not ask for a file's status, which would slow their syncs", async () => {
    jest.spyOn(platform, "isLocal").mockReturnValue(true);
    const { commit, closeAndCheck } = await openLog();
    await commit(3);
    const calls = [jest.spyOn(localDisk, "stamp"), jest.spyOn(DiskFile.prototype, "stamp")];
    await commit(20);
    expect(calls.map((spy) => spy.mock.calls.length)).toEqual([0, 0]);
    await closeAndCheck();
  });

  it("leave no journal once they pause, and go on after that", async () => {
    const { commit, closeAndCheck } = await openLog();
    await commit(3);
    expect(hasJournal()).toBe(true);
    await untilNoJournal();
    await commit(3);
    await closeAndCheck();
  });

  onPosix.it("leave none at an exit", () => {
    const program = `const { AesStream } = require(${JSON.stringify(join(ROOT, "dist"))});
      performance.now = () => 0;
      AesStream.open("log", { key: Buffer.alloc(32, 1), flags: "a" }).then(async (log) => {
        for (let i = 0; i < 3; i++) await log.write(Buffer.of(i)).then(() => log.flush());
        setImmediate(() => process.exit(require("node:fs").existsSync("${JOURNAL}") ? 0 : 1));
      });`;
    execFileSync(process.execPath, ["-e", program], { cwd: folder.path() });
    expect(folder.list()).toEqual(["log"]);
  });

  onPosix.it("remove theirs at an exit while they still hold the lock", async () => {
    const listen = jest.spyOn(process, "on");
    const { log, commit } = await openLog();
    await commit(3);
    const unlink = jest.spyOn(fs, "unlinkSync").mockImplementation(() => undefined);
    jest.spyOn(process, "getActiveResourcesInfo").mockReturnValue([]);
    listen.mock.calls.find(([event]) => event === "exit")[1]();
    const [first, second] = unlink.mock.calls.flat();
    await log.close();
    expect([first, dirname(second)]).toEqual([JOURNAL, "log.seekcrypt-lock"].map(realPath));
  });

  onPosix.it("give their journal the file's new mode within a second", async () => {
    const { commit, closeAndCheck } = await openLog();
    await commit(3);
    chmodSync(folder.path("log"), 0o604);
    for (let i = 0; i < 21; i++, now += 50) await commit();
    await commit(2);
    expect(statSync(folder.path(JOURNAL)).mode & 0o777).toBe(0o604);
    await closeAndCheck();
  });

  describe.each([false, true])("show a reader with allowAppends %s", (allowAppends) => {
    async function openAfterRun() {
      const { log, commit } = await openLog();
      await commit(4, 30 * KiB);
      const reader = await AesStream.open(folder.path("log"), { key, allowAppends });
      return { log, reader };
    }

    it("the file's time", async () => {
      const { log, reader } = await openAfterRun();
      const { headers } = await rangeResponse(new Request("http://a/", { method: "HEAD" }), reader);
      await Promise.all([log.close(), reader.close()]);
      expect(headers.get("last-modified")).toBe(statSync(folder.path("log")).mtime.toUTCString());
    });

    onPosix.it("the whole log after it was moved", async () => {
      const { log, reader } = await openAfterRun();
      await log.close();
      renameSync(folder.path("log"), folder.path("old"));
      expect(await reader.readAt(0, 90 * KiB).finally(() => reader.close())).toBeBytes(
        pattern(90 * KiB),
      );
    });

    onPosix.it("nothing of an edit under a new name, though their journal stays", async () => {
      jest.spyOn(JournalKeeper.prototype, "removeSpare").mockResolvedValue(undefined);
      const { log, reader } = await openAfterRun();
      renameSync(folder.path("log"), folder.path("old"));
      const other = await AesStream.open(folder.path("old"), { key, flags: "r+" });
      for (let i = 0; i < 80; i++) {
        await other.writeAt(0, Buffer.alloc(64 * KiB));
        await other.readAt(0, 1);
      }
      const code = await codeOf(reader.readAt(0, 100));
      jest.restoreAllMocks();
      await Promise.all([other.abort(), log.close(), reader.close()]);
      expect(code).toBe("ERR_SOURCE_CHANGED");
    });
  });

  it("keep no journal that is too large for a reader to copy", async () => {
    const log = await AesStream.open(folder.path("log"), { key, flags: "w+" });
    const sizes = [];
    for (const size of [400, 1, 1, 150, 400]) {
      await log.writeAt(0, pattern(size * KiB));
      await log.flush();
      sizes.push(hasJournal() && statSync(folder.path(JOURNAL)).size <= 256 * KiB);
    }
    await log.close();
    expect(sizes).toEqual([false, false, true, true, false]);
  });

  it("make a new journal if somebody has deleted theirs", async () => {
    const { commit, closeAndCheck } = await openLog();
    await commit(3);
    rmSync(folder.path(JOURNAL));
    await commit();
    expect(hasJournal()).toBe(true);
    await closeAndCheck();
  });

  it.each(["flush", "close"])(
    "report at %s that their journal could not be removed",
    async (call) => {
      const { log, commit } = await openLog();
      await commit(3);
      jest.spyOn(platform, "isLocal").mockReturnValue(false);
      const remove = jest.spyOn(localDisk, "remove");
      remove.mockRejectedValueOnce(Object.assign(new Error("EIO"), { code: "EIO" }));
      while (remove.mock.calls.length === 0) await sleep(10);
      if (call === "flush") await log.write(pattern(1));
      expect(await codeOf(log[call]())).toBe("EIO");
      await log.abort();
      expect(folder.openFiles()).toEqual([]);
      expect(await decrypt(readFileSync(folder.path("log")), { key })).toBeBytes(pattern(300));
    },
  );

  onLinux.it.each([
    ["a local disk", 3, {}],
    ["a network file system", 0, { isLocal: false }],
    ["files that are written through", 0, { hasPermissionModel: true }],
  ])("write to %s %i times on this thread", async (_, count, answers) => {
    for (const [name, answer] of Object.entries({ isLocal: true, ...answers }))
      jest.spyOn(platform, name).mockReturnValue(answer);
    const { commit, closeAndCheck } = await openLog();
    const writes = jest.spyOn(fs, "writevSync");
    await commit(2);
    await commit(1, 300 * KiB);
    await commit(2);
    now += DEFAULT_LIMITS.keepMs;
    await commit();
    expect(writes).toHaveBeenCalledTimes(count);
    await closeAndCheck();
  });
});

it("leaves no journal after commits that are further apart", async () => {
  const { commit, closeAndCheck } = await openLog();
  for (let i = 0; i < 3; i++, now += DEFAULT_LIMITS.keepMs) {
    await commit();
    expect(hasJournal()).toBe(false);
  }
  await closeAndCheck();
});

it("undoes any edit of a run, whichever page size and copy of the old bytes it used", async () => {
  const targetOn = async (disk) => {
    const file = await disk.open("file", constants.O_RDWR);
    return { disk, file, path: "file", journalPath: "journal" };
  };
  const sizes = { pageSize: 2 * KiB, smallPageSize: 512, heldBytes: 4 * KiB, keepMs: 600_000 };
  const options = { limits: { ...DEFAULT_LIMITS, ...sizes }, unlock: async () => undefined };
  const draw = seeded();
  const noise = (size) => Buffer.from(range(size).map(() => draw(256)));
  let content = noise(5000);
  const disk = new FailingDisk({ file: content });
  const store = await JournaledStore.open(await targetOn(disk), options);
  for (let round = 0; round < 200 * SOAK; round++) {
    const [before, kills] = [content, []];
    disk.after = () => kills.push(disk.afterKill());
    const length = content.length > 9000 ? 3000 : content.length + draw(700) - 100;
    const lastAt = Math.min(length, content.length) - 48 - draw(draw(5) ? 600 : 2000);
    const writes = [
      ...range(draw(3)).map(() => [draw(lastAt), 1 + draw(48)]),
      [lastAt, length - lastAt],
    ];
    content = Buffer.concat([content], length);
    for (const [at, size] of writes) {
      content.set(noise(size), at);
      await store.write(at, [content.subarray(at, at + size)]);
    }
    await store.truncate(length);
    await store.commit();
    for (const killed of kills) {
      await recover(await targetOn(killed));
      const found = killed.names.get("file").cached;
      expect(found).toBeBytes(found.equals(before) ? before : content);
    }
  }
  await store.close();
  expect(disk.names.get("file").cached).toBeBytes(content);
});
