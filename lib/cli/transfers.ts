import { codeOf, hasCode } from "../common/errors.js";
import type { EncryptionFormat } from "../formats/format.js";
import type { CipherOptions } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { findForeignFiles } from "../jobs/folders/foreign-key.js";
import type { DirectoryOptions, DirectoryReport } from "../jobs/folders/mirror.js";
import { TargetClaims } from "../jobs/folders/target-claims.js";
import type { Warning } from "../jobs/folders/walk.js";
import { inspectFile } from "../jobs/inspect.js";
import { descriptorNamed } from "../jobs/io/target-path.js";
import { TimeSteps } from "../jobs/time-steps.js";
import type { FileOptions } from "../jobs/transfer.js";
import { Exit, UsageError } from "./failure.js";
import type { OptionNames } from "./failure.js";
import { interruption } from "./interrupt.js";
import { assertNotTyped, examineInput, isStandardInput } from "./operands/inputs.js";
import { Outcome } from "./outcome.js";
import { progressFor } from "./progress.js";
import { assertSparesInputs, assertSparesOutput } from "./secrets/secret-files.js";
import type { SecretFileFlags } from "./secrets/secret-files.js";
import { countOf } from "./sizes.js";
import {
  assertIndependent,
  checkFolderTarget,
  derivedOutput,
  examineFileTarget,
  folderFor,
  isTerminal,
  pathOfOutput,
} from "./operands/outputs.js";
import type { Naming, OutputFlags, Step } from "./operands/outputs.js";
import { print, warn } from "./terminal.js";

/** What a command makes of its inputs. */
export interface Transfer {
  /** For the summary, as in "Encrypted". */
  verb: string;
  /** The format that an input file is to be checked for. Missing for plaintext. */
  reads?: EncryptionFormat | undefined;
  writes: "ciphertext" | "plaintext";
  naming: Naming;
  optionNames?: OptionNames;
  /** Throws for an input that the command cannot take. */
  check?(input: string, isFolder: boolean): void;
  /** Reads the secrets. It is called once the operands have passed, if any has. */
  start(): Promise<Jobs>;
}

export interface Jobs {
  /** How new files are encrypted, where they are. */
  encryption?: CipherOptions;
  /** Resolves to the exit status, where that may be other than 0. */
  file(input: string, output: string, options: FileOptions): Promise<number> | Promise<void>;
  /** Missing where `check` refuses folders. */
  folder?(input: string, output: string, options: DirectoryOptions): Promise<DirectoryReport>;
}

type Flags = OutputFlags & SecretFileFlags;

/** Takes each input to its output, as `cp` does: one that fails does not stop the others. */
export async function runTransfers(inputs: string[], flags: Flags, transfer: Transfer) {
  const outcome = new Outcome(transfer.optionNames);
  const folder = folderFor(inputs, flags.output);
  assertSparesInputs(flags, inputs);
  const steps: Step[] = [];
  for (const input of inputs) {
    try {
      const step = stepFor(input, inputs.length === 1, folder, flags, transfer);
      if (await isToDo(step, flags, transfer)) steps.push(step);
      else outcome.existing++;
    } catch (error) {
      outcome.fail(input, error);
    }
  }
  if (steps.length === 0) return outcome.finish();
  assertIndependent(steps);

  const jobs = await transfer.start();
  await warnOfOtherSecret(steps, folder, flags, jobs);
  const claims = new TargetClaims();
  const timeSteps = new TimeSteps();
  for (const step of steps) {
    const { force: overwrite, update, preserve, threads } = flags;
    const options = { overwrite, update, preserve, threads, timeSteps, signal: interruption() };
    const run = step.status?.isDirectory() ? runOnFolder : runOnFile;
    const job = () => run(step, { ...options, ...progressFor(step) }, flags, jobs, outcome);
    await claims.run(step.input, step.output, job).catch((error: unknown) => {
      outcome.fail(subjectOf(step, error), error);
    });
  }
  const isMany = inputs.length > 1 || steps.some(({ status }) => status?.isDirectory());
  const isWorthSaying = isMany && (outcome.failed > 0 || process.stderr.isTTY);
  return outcome.finish(isWorthSaying ? summaryOf(transfer.verb, outcome, flags) : undefined);
}

function stepFor(
  input: string,
  isAlone: boolean,
  folder: string | undefined,
  { output }: Flags,
  transfer: Transfer,
): Step {
  const status = examineInput(input);
  const isFolder = status?.isDirectory() ?? false;
  transfer.check?.(input, isFolder);
  // The content of a folder that comes alone goes straight into the output, new or not.
  const isNamed = output !== undefined && (folder === undefined || (isAlone && isFolder));
  if (isNamed || (input === "-" && isAlone && output === undefined)) {
    return { input, status, output: pathOfOutput(output ?? "-"), isDerived: false };
  }
  const derived = derivedOutput(input, status, folder, transfer.naming);
  return { input, status, output: derived, isDerived: true };
}

/** Throws what the job would, as far as that shows without a secret. False if it is skipped. */
async function isToDo(step: Step, flags: Flags, { reads, writes }: Transfer): Promise<boolean> {
  const { input, status } = step;
  assertSparesOutput(flags, step.output);
  if (status?.isDirectory()) {
    checkFolderTarget(step);
    return true;
  }
  const target = examineFileTarget(step, flags);
  if (!target) return false;
  if (writes === "ciphertext" && isTerminal(target)) {
    throw new UsageError("Ciphertext is not written to a terminal. Redirect it, or use -o FILE.");
  }
  if (reads) assertNotTyped(input);
  if (reads && status?.isFile() && !isStandardInput(input)) {
    await inspectFile(input, { format: reads }).catch((error: unknown) => {
      if (hasCode(error, "ERR_FORMAT")) throw error;
    });
  }
  return true;
}

/** For files that are named one by one. The job on a folder looks for itself. */
async function warnOfOtherSecret(
  steps: Step[],
  folder: string | undefined,
  { force, update }: Flags,
  { encryption }: Jobs,
): Promise<void> {
  const isOneFolder = steps.length === 1 && steps[0]?.status?.isDirectory();
  const place = folder ?? (update ? steps[0]?.output : undefined);
  if (!encryption || isOneFolder || place === undefined) return;
  const replaced = new Set(force && !update ? steps.map(({ output }) => output) : []);
  const settings = settingsFor(encryption, true);
  const warning = await findForeignFiles(place, settings, replaced, interruption());
  if (warning) warnOf(warning);
}

async function runOnFile(
  step: Step,
  options: FileOptions,
  flags: Flags,
  jobs: Jobs,
  outcome: Outcome,
) {
  let wasLeft = false as boolean;
  const own = { ...options, isDerived: step.isDerived, onUnchanged: () => (wasLeft = true) };
  try {
    const status = await jobs.file(step.input, step.output, own);
    if (wasLeft) outcome.existing++;
    else outcome.succeed(1, typeof status === "number" ? status : Exit.ok);
  } catch (error) {
    // Whoever closes our standard output has had all that they wanted.
    if (hasCode(error, "EPIPE") && descriptorNamed(step.output) === 1) return;
    if (!flags.skipExisting || !hasCode(error, "EEXIST")) throw error;
    outcome.existing++;
  }
}

async function runOnFolder(
  step: Step,
  options: FileOptions,
  flags: Flags,
  jobs: Jobs,
  outcome: Outcome,
) {
  const { skipExisting } = flags;
  if (!jobs.folder) throw new UsageError(`${step.input} is a folder.`);
  const report = await jobs.folder(step.input, step.output, { ...options, skipExisting });
  outcome.succeed(report.done);
  outcome.existing += report.existing;
  outcome.ignored += report.ignored ?? 0;
  outcome.failAll(report.problems);
  report.warnings?.forEach(warnOf);
  for (const path of report.gone ?? []) print(`gone from the source: ${path}`);
}

function warnOf({ path, message }: Warning): void {
  warn(`${path}: ${message}`);
}

/** A failed write does not say which file it was to. */
function subjectOf({ input, output }: Step, error: unknown): string {
  if (!["ENOSPC", "EDQUOT", "EFBIG", "EPIPE"].includes(codeOf(error) ?? "")) return input;
  return descriptorNamed(output) === 1 ? "standard output" : output;
}

function summaryOf(verb: string, { done, existing, failed }: Outcome, { update }: Flags): string {
  const parts = [
    `${verb} ${countOf(done, "file")}`,
    existing > 0 && `${existing} ${update ? "unchanged" : "already there"}`,
    failed > 0 && `${failed} failed or skipped`,
  ];
  return `${parts.filter(Boolean).join("; ")}.`;
}
