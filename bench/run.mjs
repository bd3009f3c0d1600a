// Usage: node bench/run.mjs [SUITE...]. docs/performance.md has the method.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { GiB, key, randomFile, RUNS } from "./common.mjs";

/** Each suite is listed with whether it reads the file plain-1, which takes a moment to make. */
const SUITES = {
  age: true,
  throughput: true,
  libraries: true,
  digest: true,
  ranges: false,
  clients: false,
  http: true,
  page: false,
  web: true,
  "web-encrypt": false,
  "web-decrypt": true,
  view: true,
  folders: false,
  upkeep: false,
  vault: false,
  scaling: false,
  latency: true,
  commits: false,
  fs: false,
  start: false,
  memory: true,
  "event-loop": true,
};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SUITES);
const unknown = chosen.find((name) => !Object.hasOwn(SUITES, name));
if (unknown) {
  console.error(`There is no suite "${unknown}". Choose from: ${Object.keys(SUITES).join(", ")}.`);
  process.exit(2);
}

const memory = mkdtempSync(join(process.env.BENCH_DIR ?? "/dev/shm", "seekcrypt-bench-"));
const disk = mkdtempSync(join(tmpdir(), "seekcrypt-bench-"));
process.on("exit", () => [memory, disk].forEach((folder) => rmSync(folder, { recursive: true })));
process.on("SIGINT", () => process.exit(130));
process.chdir(memory);
// Where it is set, every Node process would start by parsing certificates that it never uses.
delete process.env.NODE_EXTRA_CA_CERTS;

writeFileSync("key", key.toString("hex"));
// This file is sparse, so it takes no room. The ciphers are as fast on zeros as on anything.
writeFileSync("plain-10", "");
truncateSync("plain-10", 10 * GiB);

const versionOf = (program) =>
  /\d[\d.]+/.exec(execFileSync(program, ["--version"], { encoding: "utf8" }))[0];
console.log(
  `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.versions.node}, ` +
    `age ${versionOf("age")}, rclone ${versionOf("rclone")}; BENCH_RUNS=${RUNS}.\n`,
);
console.log("| Work | seekcrypt | Against | Ratio |\n| --- | --- | --- | --- |");
for (const name of chosen) {
  if (SUITES[name]) randomFile("plain-1", GiB);
  await (await import(`./suites/${name}.mjs`)).default({ disk });
}
