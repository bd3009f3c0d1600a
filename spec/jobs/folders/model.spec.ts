import fs from "node:fs";
import { dirname } from "node:path";
import { convertDirectory, decryptDirectory, encryptDirectory, rekeyDirectory } from "../../../lib";
import { pattern, range, seeded, SOAK } from "../../support/data";
import { useFolder, wholeMs } from "../../support/files";
import { onPosix } from "../../support/platform";

// Each run is a few weeks in the life of a backup. Its rule: if every step succeeded without a
// warning, then each secret that was not removed on purpose restores the source exactly, with its
// dates. After a warning the user follows its advice, and the rule must hold again.

const RUNS = Math.ceil(16 * SOAK);
const STEPS = 30;
const NAMES = [
  "a",
  "b",
  "notes",
  "photo.jpg",
  "x.enc",
  "é",
  "cache.tmp",
  "names",
  "long".repeat(20),
];
/** A rekey says the first of every backup, and a conversion the second. Neither tells of a loss. */
const HARMLESS = /date was kept|names of files and folders are visible/;

const { path, list } = useFolder();
const remove = (name) => fs.rmSync(path(name), { recursive: true, force: true });
const isFile = (name) => fs.statSync(path(name)).isFile();

/** What a restore must bring back: each name with its mode, date and content. */
function describeTree(root, isWanted = () => true) {
  const describe = (name) => {
    const status = fs.statSync(path(root, name));
    const content = status.isFile() ? fs.readFileSync(path(root, name), "hex") : "folder";
    return [name, [status.mode.toString(8), wholeMs(status), content].join(" ")];
  };
  return Object.fromEntries(["", ...list(root)].filter(isWanted).map(describe));
}

class Weeks {
  log = [];
  checks = 0;
  /** The secret of the nightly job, and the second secret that the user believes the backup has. */
  key;
  second;
  backup = "v0";
  /** The source as it was at the last nightly job. */
  backedUp;
  /** Whether that job deleted, so that the backup holds nothing else. */
  isExact = false;
  #count = 0;

  constructor(draw) {
    this.draw = draw;
    this.pick = (items) => items[draw(items.length)];
    this.key = this.newKey();
    this.hideNames = draw(2) === 0;
    this.exclude = draw(3) === 0 ? ["*.tmp"] : [];
    fs.mkdirSync(path("d"));
    fs.writeFileSync(path("d/always"), "there");
  }

  newKey = () => Buffer.alloc(32, ++this.#count);
  entries = () => list("d").flatMap((name) => (name === "always" ? [] : `d/${name}`));
  files = () => this.entries().filter(isFile);

  /** A path in the source at which nothing is, in a folder that exists. */
  freePath() {
    const folder = this.pick(["d", ...this.entries().filter((name) => !isFile(name))]);
    const name = `${folder}/${this.pick(NAMES)}`;
    return fs.existsSync(path(name)) ? undefined : name;
  }

  /** No two writes get one date. Some dates are long past, as from a camera, and some are of now. */
  writeFile(name, size = this.pick([0, 5, 5, 3000])) {
    fs.mkdirSync(dirname(path(name)), { recursive: true });
    fs.writeFileSync(path(name), pattern(size, ++this.#count));
    this.touch(name);
  }

  touch(name) {
    const now = Date.now();
    while (Date.now() < now + 6);
    const time = this.draw(2) ? 1e9 + ++this.#count : now / 1000;
    fs.utimesSync(path(name), time, time);
  }

  /** Whether a report tells the user of anything to look into. */
  hasComplaints({ problems, warnings = [] }) {
    const messages = [...problems.map(({ error }) => error), ...warnings].map((it) => it.message);
    this.log.push(...messages.map((message) => `  ${message}`));
    return messages.some((message) => !HARMLESS.test(message));
  }

  async nightly(options) {
    this.log.push(`nightly ${Object.keys(options).filter((name) => options[name])}`);
    const all = {
      key: this.key,
      update: true,
      preserve: true,
      exclude: this.exclude,
      hideNames: this.hideNames,
      ...options,
    };
    const before = fs.existsSync(path(this.backup)) && describeTree(this.backup);
    const { plan } = await encryptDirectory(path("d"), path(this.backup), { ...all, dryRun: true });
    expect(fs.existsSync(path(this.backup)) && describeTree(this.backup)).toEqual(before);
    const report = await encryptDirectory(path("d"), path(this.backup), all);
    const planned = plan.filter(({ action }) => action === "delete").map((each) => each.path);
    expect(planned).toEqual(report.deleted ?? []);
    const isWanted = (name) => this.exclude.length === 0 || !name.includes(".tmp");
    this.backedUp = describeTree("d", isWanted);
    this.isExact = Boolean(options.delete);
    return report;
  }

  /** Runs a step on the backup, and then does what any complaint of it advises. */
  async settle(report) {
    if (this.hasComplaints(report)) {
      const advised = { delete: true, recoveryKey: this.second, dropSecondSecret: !!this.second };
      expect(this.hasComplaints(await this.nightly(advised))).toBe(false);
    }
    for (const key of [this.key, this.second].filter(Boolean)) await this.expectRestores(key);
  }

  async expectRestores(key) {
    remove("o");
    const report = await decryptDirectory(path(this.backup), path("o"), { key, preserve: true });
    expect(this.hasComplaints(report)).toBe(false);
    const isWanted = (name) => this.isExact || name in this.backedUp;
    expect(describeTree("o", isWanted)).toEqual(this.backedUp);
    this.checks++;
  }

  rekey(change) {
    return rekeyDirectory(path(this.backup), { key: this.key, ...change });
  }
}

const SOURCE_STEPS = {
  create(weeks, name = weeks.freePath()) {
    if (name) weeks.writeFile(weeks.draw(3) ? name : `${name}/${weeks.pick(NAMES)}`);
  },
  edit(weeks, name = weeks.pick(weeks.files())) {
    if (name) weeks.writeFile(name);
  },
  touch(weeks, name = weeks.pick(weeks.files())) {
    if (name) weeks.touch(name);
  },
  chmod(weeks, name = weeks.pick(weeks.files())) {
    if (name) fs.chmodSync(path(name), weeks.pick([0o600, 0o644, 0o755]));
  },
  remove(weeks, name = weeks.pick(weeks.entries())) {
    if (name) remove(name);
  },
  rename(weeks, from = weeks.pick(weeks.entries()), to = weeks.freePath()) {
    if (from && to && !to.startsWith(`${from}/`)) fs.renameSync(path(from), path(to));
  },
  swapKind(weeks, name = weeks.pick(weeks.entries())) {
    if (!name) return;
    const successor = isFile(name) ? `${name}/a` : name;
    remove(name);
    weeks.writeFile(successor);
  },
};

const BACKUP_STEPS = {
  update: (weeks) => weeks.nightly({ delete: !weeks.draw(2), checksum: !weeks.draw(4) }),
  updateWithRecoveryKey: (weeks) =>
    weeks.nightly({ delete: !weeks.draw(2), recoveryKey: (weeks.second ??= weeks.newKey()) }),
  updateWithAnotherRecoveryKey: (weeks) =>
    weeks.nightly({
      recoveryKey: (weeks.second = weeks.newKey()),
      dropSecondSecret: !weeks.draw(2),
    }),
  addSecret: (weeks) => weeks.rekey({ add: true, newKey: (weeks.second ??= weeks.newKey()) }),
  removeSecret(weeks) {
    weeks.second = undefined;
    return weeks.rekey({ removeOther: true });
  },
  async rotate(weeks, newKey = weeks.newKey()) {
    const report = await weeks.rekey({ newKey });
    weeks.key = newKey;
    return report;
  },
  async convert(weeks, key = weeks.newKey()) {
    const [from, to] = [weeks.backup, `${weeks.backup}+`];
    weeks.hideNames = weeks.draw(2) === 0;
    const options = { key: weeks.key, preserve: true, hideNames: weeks.hideNames, to: { key } };
    if (weeks.draw(2)) options.to.recoveryKey = weeks.second;
    const report = await convertDirectory(path(from), path(to), options);
    Object.assign(weeks, { key, backup: to });
    return report;
  },
  async restoreOverTheLastRestore(weeks) {
    const options = { key: weeks.key, update: true, preserve: true, delete: true };
    const report = await decryptDirectory(path(weeks.backup), path("mirror"), options);
    expect(weeks.hasComplaints(report)).toBe(false);
    expect(describeTree("mirror")).toEqual(describeTree("o"));
    return report;
  },
};

onPosix.it.each(range(RUNS))("a backup restores after the weeks of run %i", async (run) => {
  const weeks = new Weeks(seeded(run));
  try {
    await weeks.settle(await BACKUP_STEPS.update(weeks));
    for (let step = 0; step < STEPS; step++) {
      const ofBackup = weeks.draw(5) < 2;
      const name = weeks.pick(
        ofBackup
          ? ["update", "update", ...Object.keys(BACKUP_STEPS)]
          : ["create", "create", ...Object.keys(SOURCE_STEPS)],
      );
      weeks.log.push(name);
      if (ofBackup) await weeks.settle(await BACKUP_STEPS[name](weeks));
      else SOURCE_STEPS[name](weeks);
    }
  } catch (error) {
    error.message += `\n\nAfter:\n${weeks.log.join("\n")}`;
    throw error;
  }
  expect(weeks.checks).toBeGreaterThan(1);
});
