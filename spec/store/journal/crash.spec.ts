import { constants, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { encrypt } from "../../../lib";
import { decodeHeader, encodeHeader } from "../../../lib/store/journal/records";
import { FORMATS, ROOT, seeded, sha256, SOAK } from "../../support/data";
import {
  editScripts,
  FILE,
  INITIAL,
  JOURNAL,
  observe,
  openForWriting,
  ScriptRun,
} from "../../support/edit-scripts";
import { FailingDisk } from "../../support/failing-disk";
import { expectDocumented } from "../../support/figures";
import { encryptAsVersion1 } from "../../support/sealed-1";

const scripts = editScripts(4 * SOAK);
const stored = {};
beforeAll(async () => {
  stored[1] = await encryptAsVersion1(INITIAL, FORMATS.sealed);
  stored[2] = await encrypt(INITIAL, FORMATS.sealed);
});

const diskFor = (name, version = 2) =>
  new FailingDisk(/there is none/.test(name) ? {} : { [FILE]: stored[version] });

/** Runs `task`, and returns the disk as it was after each change, with the states allowed then. */
async function record(disk, task, allowed) {
  const moments = [];
  disk.after = () => moments.push({ disk: disk.afterKill(), allowed: allowed() });
  await task();
  disk.after = () => undefined;
  return moments;
}

/** Tries every crash, and throws at the first that leaves anything but a committed state. */
class Explorer {
  draw = seeded();
  points = 0;
  passed = new Set();

  constructor(allowsSync) {
    this.allowsSync = allowsSync;
  }

  async script(name, script, version) {
    const disk = Object.assign(diskFor(name, version), { allowsSync: this.allowsSync });
    const run = new ScriptRun(disk);
    for (const moment of await record(
      disk,
      () => run.run(script),
      () => run.allowed,
    )) {
      await this.crash(moment, true);
    }
  }

  /** A writer of journal version 1 was killed between writing its commit record and syncing it. */
  async oldJournal() {
    const disk = diskFor("", 1);
    const run = new ScriptRun(disk);
    const script = Object.fromEntries(scripts)["a small append"];
    const moments = await record(
      disk,
      () => run.run(script),
      () => run.allowed,
    );
    const tailOf = (bytes) => bytes.subarray(stored[1].length - 32, stored[1].length);
    const { disk: last, allowed } = moments.findLast(({ disk }) =>
      tailOf(disk.names.get(FILE).cached).equals(tailOf(stored[1])),
    );
    const journal = Buffer.from(last.names.get(JOURNAL).cached);
    journal.set(encodeHeader({ ...decodeHeader(journal.subarray(0, 360)), version: 1 }));
    const recordAt = journal.length - 560;
    const killed = new FailingDisk({
      [FILE]: last.names.get(FILE).cached,
      [JOURNAL]: journal.subarray(0, recordAt),
    });
    const file = await killed.open(JOURNAL, constants.O_RDWR);
    await file.write(recordAt, journal.subarray(recordAt));
    // Only a torn tail shows the loss of that record, and each try tears at random.
    for (let i = 0; i < 20; i++) await this.restart(killed.afterKill(), allowed, true);
  }

  async crash({ disk, allowed }, crashesAgain) {
    this.points++;
    await this.restart(disk.afterKill(), allowed, crashesAgain);
    for (const image of disk.powerCuts(this.draw, crashesAgain ? 9 : 2)) {
      const goesOn = crashesAgain && this.draw(30) === 0;
      const id = [...allowed, ...Object.values(image).map(sha256)].join();
      if (goesOn || !this.passed.has(id))
        await this.restart(new FailingDisk(image), allowed, goesOn);
      this.passed.add(id);
    }
  }

  /** A reader comes first, then a writer recovers the file, and both must find the same. */
  async restart(disk, allowed, crashesAgain) {
    const seen = await observe(disk);
    if (!allowed.includes(seen)) throw new Error(`Found ${seen}; allowed: ${allowed.join(" or ")}`);
    if (!disk.stamp(JOURNAL)) return;
    disk.allowsSync = this.allowsSync;
    const recover = async () => {
      const store = await openForWriting(disk);
      await store.recover();
      await store.close();
    };
    const moments = await record(disk, recover, () => allowed);
    const recovered = await observe(disk);
    if (recovered !== seen || disk.stamp(JOURNAL))
      throw new Error(`Found ${seen}, then ${recovered}`);
    if (crashesAgain) for (const moment of moments) await this.crash(moment, false);
  }
}

it(
  "leaves a committed state after a power cut or a kill at any write or sync, also in recovery",
  async () => {
    const explorer = new Explorer();
    for (const [name, script] of scripts) {
      // New files are version 2, and the random scripts add nothing that depends on the version.
      for (const version of /new|random/.test(name) ? [2] : [1, 2]) {
        await explorer.script(name, script, version).catch((error) => {
          throw new Error(`${name}, version ${version}: ${error.message}`, { cause: error });
        });
      }
    }
    await explorer.oldJournal();
    expectDocumented("Edit scripts", scripts.length);
    expectDocumented("Crash points", explorer.points);
  },
  300_000 * SOAK,
);

describe("the proof fails without the sync at", () => {
  const folder = join(ROOT, "lib/store/journal");
  const sites = readdirSync(folder).flatMap((file) =>
    readFileSync(join(folder, file), "utf8")
      .split("\n")
      .flatMap((line, i) => (/\.sync(Folder|Data)?\(/.test(line) ? [`${file}:${i + 1}`] : [])),
  );

  it.each(sites)("%s", async (site) => {
    let reached = false;
    const allowsSync = (caller) => !(caller === site && (reached = true));
    const exploreAll = async () => {
      for (const [name, script] of editScripts(0)) {
        reached = false;
        await new ScriptRun(Object.assign(diskFor(name), { allowsSync })).run(script);
        if (reached) await new Explorer(allowsSync).script(name, script);
      }
      await new Explorer(allowsSync).oldJournal();
    };
    await expect(exploreAll()).rejects.toThrow(/^Found (old|new|ERR_)/);
  });

  it("each of as many places as the docs say", () =>
    expectDocumented("Syncs whose removal is caught", sites.length));
});

it(
  "leaves a committed state when any call fails, once or from then on, and power is cut after",
  async () => {
    const explorer = new Explorer();
    let failures = 0;
    for (const [name, script] of scripts) {
      let total = 0;
      await new ScriptRun(Object.assign(diskFor(name), { before: () => total++ })).run(script);
      for (let failAt = 0; failAt < total; failAt++) {
        for (const [code, isLasting] of [
          ["ENOSPC", false],
          ["ENOSPC", true],
          ["EIO", false],
          ["EIO", true],
        ]) {
          const disk = diskFor(name);
          let calls = 0;
          disk.before = (call) => {
            // A full disk still reads, truncates and removes.
            const stillFails = isLasting && (code === "EIO" || /write|sync/.test(call));
            if (calls++ === failAt || (calls > failAt && stillFails))
              throw Object.assign(new Error(code), { code });
          };
          const run = new ScriptRun(disk);
          const outcome = await run.run(script).catch((error) => error.code);
          const where = `${name}, call ${failAt}`;
          // Only abort() may swallow a failure.
          if (!name.includes("abort")) expect([where, outcome]).toEqual([where, code]);
          expect([where, disk.openCount]).toEqual([where, 0]);
          await explorer.crash({ disk, allowed: run.allowed }, false).catch((error) => {
            throw new Error(`${where}, ${code}: ${error.message}`, { cause: error });
          });
          failures++;
        }
      }
    }
    expectDocumented("Injected ENOSPC and EIO failures", failures);
  },
  300_000 * SOAK,
);
