import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, SEED, SOAK } from "./data";

/** Checks a count against its row in docs/crash-safety.md. A longer run has other figures. */
export function expectDocumented(label, count) {
  expect(count).toBeGreaterThan(0);
  if (SOAK !== 1 || SEED !== 1) return void process.stderr.write(`${label}: ${count}\n`);
  const page = readFileSync(join(ROOT, "docs/crash-safety.md"), "utf8");
  const row = page.split("\n").find((line) => line.startsWith(`| ${label} `));
  const documented = Number(row?.split("|")[2].replace(",", ""));
  // Not exactly: a torn byte of a random tag can equal the old one, and so change a recovery.
  expect([label, count]).toEqual([label, expect.closeTo(documented, -Math.log10(documented / 50))]);
}
