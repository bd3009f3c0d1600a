#!/usr/bin/env node
import { hasCode } from "../common/errors.js";
import { Exit, explain, statusOf } from "./failure.js";
import { dieIfInterrupted, watchSignals } from "./interrupt.js";
import { run } from "./program.js";
import { clearProgress, complain } from "./terminal.js";

async function main(): Promise<void> {
  watchSignals();
  process.stderr.on("error", () => undefined);
  let outputFailure: unknown;
  process.stdout.on("error", (error) => {
    if (!hasCode(error, "EPIPE")) outputFailure ??= error;
  });
  // A result that could not be printed, such as a key on a full disk, is no success.
  process.once("beforeExit", () => {
    if (!outputFailure || process.exitCode !== Exit.ok) return;
    complain(explain(outputFailure, "standard output"));
    process.exitCode = Exit.io;
  });

  process.exitCode = await run(process.argv).catch((error: unknown) => {
    dieIfInterrupted();
    complain(explain(error));
    return statusOf(error);
  });
  dieIfInterrupted();
  clearProgress();
}

void main();
