#!/usr/bin/env node
import { hasCode } from "../common/errors.js";
import { exactArguments } from "./arguments.js";
import { Exit, explain, statusOf } from "./failure.js";
import { dieIfInterrupted, watchSignals } from "./interrupt.js";
import { run } from "./program.js";
import { clearProgress, complain, warn } from "./terminal.js";

async function main(): Promise<void> {
  let hasFinished = false;
  let outputFailure: unknown;
  process.exitCode = Exit.other;
  watchSignals();
  process.stderr.on("error", () => undefined);
  process.stdout.on("error", (error) => {
    if (!hasCode(error, "EPIPE")) outputFailure ??= error;
  });
  // The library's process warnings are printed in the same form as the command's own.
  process.removeAllListeners("warning").on("warning", ({ message }) => warn(message));
  process.once("beforeExit", () => {
    if (!hasFinished) complain("The job stopped before its end, with nothing left to wait for.");
    // A failed write to standard output turns success into failure. For example, `keygen` must not
    // exit with 0 if its output was redirected to a full disk and the key was lost.
    if (!outputFailure || process.exitCode !== Exit.ok) return;
    complain(explain(outputFailure, "standard output"));
    process.exitCode = Exit.io;
  });

  process.exitCode = await run(exactArguments()).catch((error: unknown) => {
    dieIfInterrupted();
    complain(explain(error));
    return statusOf(error);
  });
  hasFinished = true;
  dieIfInterrupted();
  clearProgress();
}

void main();
