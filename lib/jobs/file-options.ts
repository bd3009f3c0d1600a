import { checkBoolean } from "../common/checks/arguments.js";
import { badOption, withAdvice } from "../common/errors.js";
import type { JobOptions } from "../streams/transforms.js";
import { checkOutputOptions } from "./io/output.js";
import type { OutputOptions } from "./io/output.js";
import type { FileResult } from "./notices.js";
import type { RunOptions } from "./parallel/runner.js";
import { checkThreads } from "./parallel/workers.js";
import type { Route } from "./recode.js";
import { canRead } from "./update/recovery-key.js";
import type { TimeSteps } from "./update/time-steps.js";
import type { TargetVaults } from "./vault/writing.js";

export interface FileOptions extends JobOptions, RunOptions, OutputOptions {
  /**
   * Replace the target only if the source has another size or modification time, and give the
   * target that time. Both must be files, given by their paths.
   */
  update?: boolean;
  /** With `update`: compare the contents of source and target, and not their times. */
  checksum?: boolean;
  /**
   * Write to a vault, which is a folder where the names of files and folders are encrypted too. A
   * folder job creates the vault if need be. For a single file the vault must exist, and the target
   * is a path into it, written with the unencrypted names.
   */
  hideNames?: boolean;
  /** Check what can be checked without writing, and change nothing. */
  dryRun?: boolean;
  /**
   * Allow a target to lose its second secret, or to have it replaced by `recoveryKey`, without that
   * being reported.
   */
  dropSecondSecret?: boolean;
  /** @internal Receives the result. Without it, the result's notices become process warnings. */
  onResult?: (result: FileResult) => void;
  /** @internal The inputs of one command share this, so that each vault is opened once. */
  targetVaults?: TargetVaults;
  /**
   * @internal The files of one job share this, so that the precision of each file system's
   *   timestamps is measured once.
   */
  timeSteps?: TimeSteps;
}

/** Throws for options that cannot work, before any file is touched. */
export function checkFileOptions(options: FileOptions, { to }: Route): void {
  checkOutputOptions(options);
  checkThreads(options.threads);
  for (const name of ["update", "checksum", "dryRun", "dropSecondSecret", "hideNames"] as const) {
    checkBoolean(name, options[name] ?? false);
  }
  if (!options.checksum) return;
  if (!options.update) throw needsUpdate("checksum");
  if (to && !canRead(to)) {
    throw badOption(TypeError, "checksum", "must read the targets, which a public key cannot do");
  }
}

export function needsUpdate(option: "checksum" | "delete"): Error {
  const problem = `--${option} works only together with --update.`;
  return withAdvice(new TypeError(`${option} must go with update: true`), { problem });
}
