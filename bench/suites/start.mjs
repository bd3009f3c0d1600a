import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { figure, here, inTurn, report, RUNS, timeProcess } from "../common.mjs";

export default async function start() {
  // The package is loaded by its name, as in a program, because resolving it is part of the cost.
  mkdirSync("node_modules");
  symlinkSync(here(".."), "node_modules/seekcrypt");
  writeFileSync("bare.cjs", "");
  writeFileSync("library.cjs", 'require("seekcrypt");');
  const command = here("../dist/cli/main.js");
  const timed =
    (...args) =>
    () => ({ ms: 1000 * timeProcess([process.execPath, ...args]) });
  const contenders = {
    bare: timed("bare.cjs"),
    '`require("seekcrypt")`': timed("library.cjs"),
    "`seekcrypt --version`": timed(command, "--version"),
    "`seekcrypt keygen`": timed(command, "keygen"),
  };
  const { bare, ...ours } = await inTurn(contenders, 15 * RUNS);
  for (const [name, { ms }] of Object.entries(ours)) {
    report(`Start, ${name}`, `${figure(ms)} ms`, `bare Node, ${figure(bare.ms)}`, ms / bare.ms);
  }
}
