import { codeOf, hasCode } from "../common/errors.js";
import type { CipherOptions } from "../formats/settings.js";
import type { FileOptions } from "../jobs/file-options.js";
import { isDiskFull, meansDiskIsFull } from "../jobs/folders/each-file.js";
import type { DirectoryOptions } from "../jobs/folders/job.js";
import type { DirectoryReport } from "../jobs/folders/report.js";
import { descriptorNamed } from "../jobs/io/target-path.js";
import type { FileResult } from "../jobs/notices.js";
import { printChanges, printPlanned } from "./changes.js";
import { Exit, UsageError } from "./failure.js";
import { interruption } from "./interrupt.js";
import type { Step } from "./operands/outputs.js";
import { TakenOutputs } from "./operands/taken-outputs.js";
import type { Outcome } from "./outcome.js";
import { progressFor } from "./progress.js";
import { countOf } from "./sizes.js";
import { warn, warnOf } from "./terminal.js";

/** The library's functions for one command, with its secrets filled in. */
export interface Jobs {
  /** The options that open the inputs. Missing if the inputs are plaintext. */
  decryption?: CipherOptions;
  /** The options that encrypt the outputs. Missing if the outputs are plaintext. */
  encryption?: CipherOptions;
  /** Processes one file. It may resolve to an exit status; no value means 0. */
  file(input: string, output: string, options: FileOptions): Promise<number> | Promise<void>;
  /** Processes one folder. A command that takes no folders can leave this out. */
  folder?(input: string, output: string, options: DirectoryOptions): Promise<DirectoryReport>;
}

interface Run {
  jobs: Jobs;
  outcome: Outcome;
  /**
   * True if files already at the destination have a second (recovery) secret that the outputs will
   * lack. Each file that is written then gets a notice about it.
   */
  hasStrongerNeighbours: boolean;
}

/**
 * Runs the steps in turn, and stops early only if the disk is full. Resolves to the steps that
 * produced an output.
 */
export async function runSteps(steps: Step[], shared: DirectoryOptions, run: Run): Promise<Step[]> {
  const taken = new TakenOutputs();
  const written: Step[] = [];
  for (const [i, step] of steps.entries()) {
    const options = { ...shared, signal: interruption(), ...progressFor(step) };
    const doneBefore = run.outcome.done;
    let isFull = false;
    try {
      taken.take(step);
      if (!step.status?.isDirectory()) await runOnFile(step, options, run);
      else isFull = isDiskFull((await runOnFolder(step, options, run)).problems);
    } catch (error) {
      run.outcome.fail(subjectOf(step, error), error);
      isFull = meansDiskIsFull(error);
    }
    if (run.outcome.done > doneBefore) written.push(step);
    const left = steps.length - i - 1;
    if (isFull && left > 0) warn(`stopped there, with ${countOf(left, "input")} left to do.`);
    if (isFull) break;
  }
  return written;
}

async function runOnFile(step: Step, options: DirectoryOptions, run: Run): Promise<void> {
  const { jobs, outcome } = run;
  const { input, output, isDerived } = step;
  let result = { change: "write", wasUpToDate: false, notices: [] } as FileResult;
  let status: unknown;
  try {
    const onResult = (given: FileResult) => (result = given);
    status = await jobs.file(input, output, { ...options, isDerived, onResult });
  } catch (error) {
    // The reader of our standard output closed the pipe, as `head` does. That is not a failure.
    if (hasCode(error, "EPIPE") && descriptorNamed(output) === 1) return;
    if (!options.skipExisting || !hasCode(error, "EEXIST")) throw error;
    result = { change: "none", wasUpToDate: true, notices: [] };
  }
  const { change, wasUpToDate, notices } = result;
  if (wasUpToDate) outcome.existing++;
  else outcome.succeed(1, typeof status === "number" ? status : Exit.ok);
  outcome.notices.add(output, ...notices);
  if (change === "write" && run.hasStrongerNeighbours && !notices.includes("lostSecondSecret")) {
    outcome.notices.add(output, "lacksSecondSecret");
  }
  if (options.dryRun && change !== "none") printPlanned({ action: change, path: output });
}

async function runOnFolder(step: Step, options: DirectoryOptions, { jobs, outcome }: Run) {
  if (!jobs.folder) throw new UsageError(`${step.input} is a folder.`);
  // Passing an `onResult` stops the library from emitting process warnings. They would only repeat
  // the warnings in the report, which are printed below.
  const onResult = () => undefined;
  const report = await jobs.folder(step.input, step.output, { ...options, onResult });
  outcome.succeed(report.done);
  outcome.existing += report.existing;
  outcome.ignored += report.ignored ?? 0;
  outcome.failAll(report.problems);
  report.warnings?.forEach(warnOf);
  printChanges(report);
  return report;
}

/**
 * Returns the name to show with a step's error: the output for errors that only a write can cause,
 * such as a full disk, and otherwise the input. Node's write errors carry no path.
 */
function subjectOf({ input, output }: Step, error: unknown): string {
  if (!["ENOSPC", "EDQUOT", "EFBIG", "EPIPE"].includes(codeOf(error) ?? "")) return input;
  return descriptorNamed(output) === 1 ? "standard output" : output;
}
