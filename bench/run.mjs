// Usage: node bench/run.mjs [SUITE...]. docs/performance.md has the method.
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { appendFileSync, mkdtempSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { GiB, key, MiB, RUNS } from "./common.mjs";

const SUITES = [
  "throughput",
  "digest",
  "folders",
  "latency",
  "commits",
  "http",
  "rclone-serve",
  "page",
  "web",
  "start",
  "resources",
];
const memory = mkdtempSync(join(process.env.BENCH_DIR ?? "/dev/shm", "seekcrypt-bench-"));
const disk = mkdtempSync(join(tmpdir(), "seekcrypt-bench-"));
process.on("exit", () => [memory, disk].forEach((folder) => rmSync(folder, { recursive: true })));
process.on("SIGINT", () => process.exit(130));
process.chdir(memory);
// Where it is set, every Node process would start by parsing certificates that it never uses.
delete process.env.NODE_EXTRA_CA_CERTS;

writeFileSync("key", key.toString("hex"));
for (let size = 0; size < GiB; size += 64 * MiB) appendFileSync("plain-1", randomBytes(64 * MiB));
// Sparse, so that it takes no room. The ciphers are as fast on zeros as on anything.
writeFileSync("plain-10", "");
truncateSync("plain-10", 10 * GiB);

const age = execFileSync("age", ["--version"], { encoding: "utf8" }).trim();
console.log(
  `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.versions.node}, age ${age}; medians of ${RUNS} runs.\n`,
);
console.log(
  "| Work | seekcrypt | Against | Ratio | Target | |\n| --- | --- | --- | --- | --- | --- |",
);
for (const name of process.argv.length > 2 ? process.argv.slice(2) : SUITES) {
  await (await import(`./suites/${name}.mjs`)).default({ disk });
}
