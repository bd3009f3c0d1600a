import assert from "node:assert/strict";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { figure, here, median, report, RUNS, timeProcess } from "../common.mjs";

/** The difference is a fraction of the noise of one run, so many pairs of runs are needed. */
const PAIRS = 3 * RUNS;
const DIGEST_FUNCTIONS = /\b(termOf|statedBy): \(.*/g;

/** Both read the same file, since where it lies in memory makes a difference of its own. */
const JOBS = {
  Encrypt: ["encrypt", "plain-1", "-o", "output"],
  Decrypt: ["decrypt", "sealed", "-o", "output"],
  Verify: ["verify", "sealed"],
};

function copyCommand(name, change) {
  for (const path of ["package.json", "dist/cli"])
    cpSync(here(`../${path}`), join(name, path), { recursive: true });
  const path = join(name, "dist/cli/all.js");
  const source = readFileSync(path, "utf8");
  // The command has the two functions once for itself, and once in the text of its worker.
  assert.equal(source.match(DIGEST_FUNCTIONS).length, 4);
  writeFileSync(path, change(source));
}

function milliseconds(name, job) {
  rmSync("output", { force: true });
  return 1000 * timeProcess([process.execPath, `${name}/dist/cli/main.js`, ...job, "-k", "key"]);
}

export default async function digest() {
  copyCommand("with", (source) => source);
  copyCommand("without", (source) => source.replace(DIGEST_FUNCTIONS, "$1: () => 0n,"));
  milliseconds("with", ["encrypt", "plain-1", "-o", "sealed"]);
  for (const [work, job] of Object.entries(JOBS)) {
    const pairs = Array.from({ length: PAIRS }, (_, i) => {
      const order = i % 2 ? ["with", "without"] : ["without", "with"];
      return Object.fromEntries(order.map((name) => [name, milliseconds(name, job)]));
    });
    const ratio = median(pairs.map((pair) => pair.with / pair.without));
    report(
      `${work} 1 GiB, with the digest`,
      `${figure(median(pairs.map((pair) => pair.with)))} ms`,
      `without it, ${figure(median(pairs.map((pair) => pair.without)))}`,
      `${ratio.toFixed(3)}×`,
    );
  }
  for (const name of ["with", "without", "sealed"]) rmSync(name, { recursive: true });
}
