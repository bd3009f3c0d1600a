import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import * as native from "node:fs/promises";
import { dirname, join } from "node:path";
import { openFolder } from "../../dist/fs/index.js";
import { decrypt, encrypt } from "../../dist/index.js";
import { figure, inTurn, key, KiB, median, MiB, report } from "../common.mjs";

const [SMALL, LARGE] = [4 * KiB, 64 * MiB];
const APPENDS = 100;

/** Returns a contender that reports the median milliseconds of `count` calls. */
const timed = (count, call) => async () => {
  const samples = [];
  for (let i = 0; i < count; i++) {
    const started = performance.now();
    await call();
    samples.push(performance.now() - started);
  }
  return { ms: median(samples) };
};

/** Replaces a plain file with the syncs that seekcrypt makes: one of the file, one of its folder. */
async function writeDurably(path, data) {
  await native.writeFile(`${path}.new`, data, { flush: true });
  await native.rename(`${path}.new`, path);
  const folder = await native.open(dirname(path));
  await folder.sync().finally(() => folder.close());
}

async function compareTimes(work, peer, contenders) {
  const { ours, theirs } = await inTurn(contenders);
  report(work, `${figure(ours.ms)} ms`, `${peer}, ${figure(theirs.ms)}`, ours.ms / theirs.ms);
}

async function compareRates(work, peer, contenders) {
  const { ours, theirs } = await inTurn(contenders);
  const rate = ({ ms }) => figure(LARGE / ms / 1000);
  report(work, `${rate(ours)} MB/s`, `${peer}, ${rate(theirs)}`, theirs.ms / ours.ms);
}

async function smallFiles(disk, hideNames) {
  const fs = await openFolder(join(disk, `fs-${hideNames}`), { key, hideNames });
  const [data, plain] = [randomBytes(SMALL), join(disk, "fs-plain")];
  const where = hideNames ? "in a vault on disk" : "on disk";
  await compareTimes(`\`writeFile\` of 4 KiB, ${where}`, "`node:fs` with the same syncs", {
    ours: timed(100, () => fs.writeFile("small", data)),
    theirs: timed(100, () => writeDurably(plain, data)),
  });
  await compareTimes(`\`readFile\` of 4 KiB, ${where}`, "`node:fs`", {
    ours: timed(1000, () => fs.readFile("small")),
    theirs: timed(1000, () => native.readFile(plain)),
  });
  assert(data.equals(await fs.readFile("small")));
}

/** The folder is in memory, as the peers' data is, so that the disk's speed does not count. */
async function largeFiles() {
  const fs = await openFolder("fs-large", { key });
  const data = randomBytes(LARGE);
  const stored = await encrypt(data, { key });
  await compareRates("`writeFile` of 64 MiB", "`encrypt`", {
    ours: timed(3, () => fs.writeFile("large", data)),
    theirs: timed(3, () => encrypt(data, { key })),
  });
  await compareRates("`readFile` of 64 MiB", "`decrypt`", {
    ours: timed(3, () => fs.readFile("large")),
    theirs: timed(3, () => decrypt(stored, { key })),
  });
  assert(data.equals(await fs.readFile("large")));
  await fs.rm("large");
}

async function appends(disk) {
  const fs = await openFolder(join(disk, "fs-logs"), { key });
  const record = randomBytes(100);
  let count = 0;
  const append = () => (count++, fs.appendFile("log", record));
  await compareTimes(`${APPENDS} calls of \`appendFile\` at once, on disk`, "one call", {
    ours: timed(10, () => Promise.all(Array.from({ length: APPENDS }, append))),
    theirs: timed(10, append),
  });
  assert.equal((await fs.readFile("log")).length, count * record.length);
}

export default async function fs({ disk }) {
  for (const hideNames of [false, true]) await smallFiles(disk, hideNames);
  await largeFiles();
  await appends(disk);
}
