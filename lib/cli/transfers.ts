import { sep } from "node:path";
import { hasCode } from "../common/errors.js";
import type { EncryptionFormat } from "../formats/format.js";
import { settingsFor } from "../formats/table.js";
import { needsUpdate } from "../jobs/file-options.js";
import type { DirectoryOptions } from "../jobs/folders/job.js";
import { checkName, ENCRYPTED_SUFFIX, plainNameOf } from "../jobs/folders/names.js";
import { inspectFile } from "../jobs/inspect.js";
import { descriptorNamed } from "../jobs/io/target-path.js";
import { TimeSteps } from "../jobs/update/time-steps.js";
import { refuseVault } from "../jobs/vault/find.js";
import { UsageError } from "./failure.js";
import type { OptionNames } from "./failure.js";
import { interruption } from "./interrupt.js";
import { compareSecrets, warnOfPlaintext } from "./neighbours.js";
import { readPatterns } from "./operands/exclude-files.js";
import { assertNotTyped, examineInput, isStandardInput, locateInput } from "./operands/inputs.js";
import { vaultFolderFor } from "./operands/vault-output.js";
import { Outcome } from "./outcome.js";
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
import { runSteps } from "./steps.js";
import type { Jobs } from "./steps.js";
import { once, Vaults } from "./vaults.js";
import type { Located } from "./vaults.js";

/** Describes how one command turns its inputs into outputs. */
export interface Transfer {
  /** The word that starts the summary, as in "Encrypted". */
  verb: string;
  /** The format that each input file's header must have. Missing if that is not to be checked. */
  reads?: EncryptionFormat | undefined;
  /** True if an input may be a path into a vault (a folder whose file names are encrypted). */
  readsVaults?: boolean;
  writes: "ciphertext" | "plaintext";
  naming: Naming;
  optionNames?: OptionNames;
  /** Throws for an input that the command cannot take. */
  check?(input: string, isFolder: boolean): void;
  /**
   * Reads the secrets, and returns the functions that process a file or a folder. It may prompt for
   * a password, so it is called at most once, and only when the secrets are needed.
   */
  start(): Promise<Jobs>;
}

type Flags = OutputFlags & SecretFileFlags;

/**
 * Encrypts, decrypts or converts each input to its output, and resolves to the exit status. As in
 * `cp`, an input that fails does not stop the others.
 */
export async function runTransfers(inputs: string[], flags: Flags, transfer: Transfer) {
  for (const flag of ["checksum", "delete"] as const) {
    if (flags[flag] && !flags.update) throw needsUpdate(flag);
  }
  const outcome = new Outcome(transfer.optionNames);
  assertSparesInputs(flags, inputs);
  const start = once(() => transfer.start());
  const vaults = Vaults.openedBy(async () => (await start()).decryption ?? {});
  const folder = flags.hideNames
    ? await vaultFolderFor(inputs, flags.output, async () => (await start()).encryption ?? {})
    : folderFor(inputs, flags.output);
  const steps: Step[] = [];
  for (const input of inputs) {
    try {
      const isOutputNamed = flags.output !== undefined && folder === undefined;
      const located = await locateInput(
        input,
        transfer.readsVaults ? vaults : undefined,
        !isOutputNamed,
      );
      const step = stepFor(located, inputs.length === 1, folder, flags, transfer);
      if (await isToDo(step, flags, transfer)) steps.push(step);
      else outcome.existing++;
    } catch (error) {
      outcome.fail(input, error);
    }
  }
  if (steps.length === 0) return outcome.finish();
  assertIndependent(steps);
  const hasFolder = steps.some(({ status }) => status?.isDirectory());
  if (!hasFolder && outcome.failed === 0) refuseFolderFlags(flags);
  const exclude = await readPatterns(flags);

  const jobs = await start();
  const hasStrongerNeighbours = await compareWithTarget(steps, folder, flags, jobs);
  const run = { jobs, outcome, hasStrongerNeighbours };
  const succeeded = await runSteps(steps, { ...optionsOf(flags, folder), exclude }, run);
  if (transfer.writes === "plaintext" && flags.output === undefined && !flags.dryRun) {
    warnOfPlaintext(succeeded.filter(({ isDerived }) => isDerived).map(({ output }) => output));
  }
  const isMany = inputs.length > 1 || hasFolder;
  const isWorthSaying = isMany && (outcome.failed > 0 || process.stderr.isTTY);
  return outcome.finish(isWorthSaying ? summaryOf(transfer.verb, outcome, flags) : undefined);
}

function refuseFolderFlags({ delete: deletes, exclude, excludeFrom }: Flags): void {
  const flag =
    (deletes && "--delete") ?? (exclude && "--exclude") ?? (excludeFrom && "--exclude-from");
  if (flag) throw new UsageError(`${flag} works inside a folder, and no input is one.`);
}

function optionsOf(flags: Flags, folder: string | undefined): DirectoryOptions {
  const { force: overwrite, skipExisting, update, checksum, dryRun, preserve, sparse } = flags;
  const { dropSecondSecret, threads } = flags;
  const replacing = { overwrite, skipExisting, update, checksum, dropSecondSecret };
  const timeSteps = new TimeSteps(dryRun);
  const vault = {
    hideNames: flags.hideNames,
    targetVaults: { newRoot: folder, opened: new Map() },
  };
  return {
    ...replacing,
    ...vault,
    delete: flags.delete,
    dryRun,
    preserve,
    sparse,
    threads,
    timeSteps,
  };
}

function stepFor(
  { path: input, plainName }: Located,
  isAlone: boolean,
  folder: string | undefined,
  { output, hideNames }: Flags,
  transfer: Transfer,
): Step {
  const status = examineInput(input);
  const isFolder = status?.isDirectory() ?? false;
  transfer.check?.(input, isFolder);
  // If the only input is a folder, `-o` is its output, so its content goes straight into that
  // folder and not into a subfolder. Unlike in `cp`, this holds even if the `-o` folder exists.
  const isNamed = output !== undefined && (folder === undefined || (isAlone && isFolder));
  if (isNamed || (input === "-" && isAlone && output === undefined)) {
    return { input, status, output: pathOfOutput(output ?? "-"), isDerived: false };
  }
  // An input inside a vault has a `plainName`. Its output gets that name, and goes to the `-o`
  // folder or the current folder, because the usual place beside the input is inside the vault.
  const suffix = isFolder || hideNames || transfer.writes === "plaintext" ? "" : ENCRYPTED_SUFFIX;
  const plainNaming = (path: string) => (transfer.reads && plainNameOf(path)) ?? path;
  const derived =
    plainName === undefined
      ? derivedOutput(input, status, folder, hideNames ? plainNaming : transfer.naming)
      : `${folder ?? "."}${sep}${checkName(plainName)}${suffix}`;
  return { input, status, output: derived, isDerived: true };
}

/**
 * Checks a step before it runs, and throws the errors that can be found without the secret. It
 * resolves to false if the step is to be skipped because its output exists.
 */
async function isToDo(step: Step, flags: Flags, { reads, writes }: Transfer): Promise<boolean> {
  const { input, status } = step;
  assertSparesOutput(flags, step.output);
  // With --hide-names the output is in a vault, and finding its path on the disk needs the secret.
  // So the checks below are left to the job that writes it.
  if (flags.hideNames) return true;
  if (descriptorNamed(step.output) === undefined)
    refuseVault(step.output, writes, status?.isDirectory());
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

/**
 * Warns if the encrypted files already at the destination use a different secret from the outputs.
 * Resolves to true if they have a second (recovery) secret that the outputs will lack, unless
 * --drop-second-secret allows that. A single input folder is skipped: its job does this itself.
 */
async function compareWithTarget(
  steps: Step[],
  folder: string | undefined,
  { force, update, dropSecondSecret, hideNames }: Flags,
  { encryption }: Jobs,
): Promise<boolean> {
  const isOneFolder = steps.length === 1 && steps[0]?.status?.isDirectory();
  const place = folder ?? (update ? steps[0]?.output : undefined);
  if (!encryption || hideNames || isOneFolder || place === undefined) return false;
  const replaced = force && !update ? steps.map(({ output }) => output) : [];
  const settings = { ...settingsFor(encryption, true), signal: interruption() };
  return (await compareSecrets(place, settings, replaced)) && !dropSecondSecret;
}

function summaryOf(
  verb: string,
  { done, existing, failed }: Outcome,
  { update, dryRun }: Flags,
): string {
  const parts = [
    dryRun ? `Dry run: ${countOf(done, "file")} to do` : `${verb} ${countOf(done, "file")}`,
    existing > 0 && `${existing} ${update ? "unchanged" : "already there"}`,
    failed > 0 && `${failed} failed or skipped`,
  ];
  return `${parts.filter(Boolean).join("; ")}.`;
}
