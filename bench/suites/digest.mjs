import assert from "node:assert/strict";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { atMost, figure, here, median, report, RUNS, timeProcess } from "../common.mjs";

/** The difference is a third of the noise of one run. */
const PAIRS = 8 * RUNS;
const TERM = /termOf: \(index, tag\) => .*/;

const JOBS = {
  Encrypt: (name) => ["encrypt", "plain-1", "-o", `${name}.enc`],
  Decrypt: (name) => ["decrypt", `${name}.enc`, "-o", "decrypted"],
  Verify: (name) => ["verify", `${name}.enc`],
};

/** A copy of the command whose source `change` has had. */
function copyCommand(name, change) {
  for (const path of ["package.json", "dist/cli"])
    cpSync(here(`../${path}`), join(name, path), { recursive: true });
  for (const file of ["all.js", "seekcrypt-worker.js"].map((each) =>
    join(name, "dist/cli", each),
  )) {
    const source = readFileSync(file, "utf8");
    assert.match(source, TERM);
    writeFileSync(file, change(source));
  }
}

function secondsFor(name, job) {
  rmSync(job === "Encrypt" ? `${name}.enc` : "decrypted", { force: true });
  return timeProcess([
    process.execPath,
    join(name, "dist/cli/main.js"),
    ...JOBS[job](name),
    "-k",
    "key",
  ]);
}

export default async function digest() {
  copyCommand("with", (source) => source);
  copyCommand("without", (source) => source.replace(TERM, "termOf: () => 0n,"));
  for (const job of Object.keys(JOBS)) {
    const pairs = Array.from({ length: PAIRS }, (_, i) => {
      const order = i % 2 ? ["with", "without"] : ["without", "with"];
      return Object.fromEntries(order.map((name) => [name, 1000 * secondsFor(name, job)]));
    });
    const ratio = median(pairs.map((pair) => pair.with / pair.without));
    const [, ...verdict] = atMost(ratio, 1.03);
    report(
      `${job} 1 GiB, the cost of the digest`,
      `${figure(median(pairs.map((pair) => pair.with)))} ms`,
      `without it, ${figure(median(pairs.map((pair) => pair.without)))}`,
      [`${ratio.toFixed(3)}×`, ...verdict],
    );
  }
  for (const name of ["with", "without", "with.enc", "without.enc"])
    rmSync(name, { recursive: true });
}
