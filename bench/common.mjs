import { execFileSync, spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;
export const key = Buffer.alloc(32, 7);
export const RUNS = Number(process.env.BENCH_RUNS ?? 5);

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Runs the contenders in turn, RUNS times over, and returns the median of each figure of each. */
export async function inTurn(contenders) {
  const samples = Object.keys(contenders).map(() => []);
  for (let run = 0; run < RUNS; run++) {
    for (const [i, measure] of Object.values(contenders).entries())
      samples[i].push(await measure());
  }
  const medians = (runs) =>
    Object.keys(runs[0]).map((figure) => [figure, median(runs.map((each) => each[figure]))]);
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
export const atLeast = (ratio, target) => [times(ratio), `≥ ${target}×`, ratio >= target];
export const atMost = (ratio, target) => [times(ratio), `≤ ${target}×`, ratio <= target];

/** Prints a row of the Markdown table. */
export function report(work, ours, against = "", [ratio = "", target = "", isMet] = []) {
  const verdict = isMet === undefined ? "" : isMet ? "met" : "**missed**";
  console.log(`| ${[work, ours, against, ratio, target, verdict].join(" | ")} |`);
}
