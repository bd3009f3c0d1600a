import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { atMost, figure, here, inTurn, median, report, timeProcess } from "../common.mjs";

/** 25 ms on top of a bare start of 42. */
const TARGET = 1.6;

export default async function start() {
  // By name, as a program loads it: resolving the package is part of the cost.
  mkdirSync("node_modules");
  symlinkSync(here(".."), "node_modules/seekcrypt");
  writeFileSync("bare.cjs", "");
  writeFileSync("library.cjs", 'require("seekcrypt");');
  const command = here("../dist/cli/main.js");
  const timed =
    (...args) =>
    () => ({
      ms: 1000 * median(Array.from({ length: 9 }, () => timeProcess([process.execPath, ...args]))),
    });
  const { bare, ...ours } = await inTurn({
    bare: timed("bare.cjs"),
    '`require("seekcrypt")`': timed("library.cjs"),
    "`seekcrypt --version`": timed(command, "--version"),
    "`seekcrypt keygen`": timed(command, "keygen"),
  });
  for (const [name, { ms }] of Object.entries(ours)) {
    report(
      `Start, ${name}`,
      `${figure(ms)} ms`,
      `bare Node, ${figure(bare.ms)}`,
      atMost(ms / bare.ms, TARGET),
    );
  }
}
