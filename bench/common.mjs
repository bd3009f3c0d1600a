import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes, randomFillSync } from "node:crypto";
import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;
export const key = Buffer.alloc(32, 7);
export const RUNS = Number(process.env.BENCH_RUNS ?? 3);

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Runs the contenders in turn, several times over, and returns the median of each figure. */
export async function inTurn(contenders, runs = RUNS) {
  const samples = Object.keys(contenders).map(() => []);
  for (let run = 0; run < runs; run++) {
    for (const [i, measure] of Object.values(contenders).entries())
      samples[i].push(await measure());
  }
  const medians = (results) =>
    Object.keys(results[0]).map((figure) => [figure, median(results.map((each) => each[figure]))]);
  return Object.fromEntries(
    Object.keys(contenders).map((name, i) => [name, Object.fromEntries(medians(samples[i]))]),
  );
}

/** The seconds that a whole process takes. */
export function timeProcess([program, ...args]) {
  const started = performance.now();
  execFileSync(program, args, { stdio: "pipe" });
  return (performance.now() - started) / 1000;
}

/** Runs a process under GNU time, and returns its seconds, its CPU seconds and its peak memory. */
export function measureProcess(line) {
  const seconds = timeProcess(["time", "--format=%U %S %M", "--output=usage", ...line]);
  const [user, system, kibibytes] = readFileSync("usage", "utf8").split(" ").map(Number);
  return { seconds, cpu: user + system, megabytes: (kibibytes * KiB) / 1e6 };
}

/** Runs a script of probes/ in a process of its own, and returns the figures that it prints. */
export function probe(name, ...args) {
  const stdio = ["ignore", "pipe", "inherit"];
  return JSON.parse(
    execFileSync(process.execPath, [here(`probes/${name}.mjs`), ...args], { stdio }),
  );
}

export function assertSameContent(a, b) {
  if (spawnSync("cmp", ["--silent", a, b]).status !== 0) throw new Error(`${b} differs from ${a}`);
}

export const figure = (value) =>
  value >= 100 ? Math.round(value).toLocaleString("en") : value.toPrecision(value >= 10 ? 3 : 2);
export const times = (ratio) => `${ratio.toFixed(2)}×`;

/** The command line that runs seekcrypt's command with these arguments. */
export const command = (...args) => [process.execPath, here("../dist/cli/main.js"), ...args];

/** Makes a file of random bytes in the current folder, unless it is there, and returns its name. */
export function randomFile(name, size) {
  if (existsSync(name)) return name;
  // The ciphers do not compress, so one random block can be repeated under a changing start.
  const block = randomBytes(16 * MiB);
  for (let done = 0; done < size; done += block.length) {
    appendFileSync(name, randomFillSync(block, 0, 64).subarray(0, size - done));
  }
  return name;
}

/** Prints a row of the Markdown table. A ratio is our figure divided by the other's. */
export function report(work, ours, against = "", ratio = "") {
  const text = typeof ratio === "number" ? times(ratio) : [ratio].flat()[0];
  console.log(`| ${[work, ours, against, text].join(" | ")} |`);
}
