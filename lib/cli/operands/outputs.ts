import { statSync } from "node:fs";
import { basename, dirname, sep } from "node:path";
import { unescape } from "node:querystring";
import { isatty } from "node:tty";
import { hasCode } from "../../common/errors.js";
import { assertApart, parentsToChange } from "../../jobs/folders/target-folders.js";
import { needsFiles, sparseNeedsFile } from "../../jobs/io/output.js";
import { descriptorNamed, examineTarget, STANDARD_OUTPUT } from "../../jobs/io/target-path.js";
import type { Target } from "../../jobs/io/target-path.js";
import type { Stamp } from "../../store/stamp.js";
import { realPathOf, realPathOnceCreated, systemPath } from "../../store/file-names.js";
import { assertTakesFiles } from "./access.js";
import type { ExcludeFlags } from "./exclude-files.js";
import { UsageError } from "../failure.js";
import { isUrl, labelOf } from "./inputs.js";

// These functions decide where each input's output goes, and check that it can be written there.
// They need no secret, so a mistake can be reported before the user is asked for a password.

export interface OutputFlags extends ExcludeFlags {
  output?: string;
  force?: boolean;
  skipExisting?: boolean;
  update?: boolean;
  checksum?: boolean;
  delete?: boolean;
  dryRun?: boolean;
  preserve?: boolean;
  hideNames?: boolean;
  sparse?: boolean;
  dropSecondSecret?: boolean;
  threads?: number;
}

/** One input and its output. */
export interface Step {
  input: string;
  /** The status of the input. It is missing for a URL. */
  status: Stamp | undefined;
  output: string;
  /** True if the output's name was derived from the input's, and not given by the user. */
  isDerived: boolean;
}

/** Gives the output's path for an input's path, or undefined if no name follows from it. */
export type Naming = (path: string) => string | undefined;

/**
 * Returns the folder that the outputs go into, if `-o` names an existing folder. As in `cp`, it
 * throws if there are several inputs and `-o` names anything else.
 */
export function folderFor(inputs: string[], output: string | undefined): string | undefined {
  if (output === "") throw new UsageError("The output must name a file or folder; -o is empty.");
  if (output === undefined) return undefined;
  if (output !== "-" && isExistingFolder(output)) return output;
  if (inputs.length === 1) return undefined;
  throw new UsageError("With several inputs, -o must name a folder that exists.");
}

export function isExistingFolder(path: string): boolean {
  try {
    return statSync(systemPath(path)).isDirectory();
  } catch {
    return false;
  }
}

/** Returns the output's path for an input, where `-o` is missing or names only a folder. */
export function derivedOutput(
  input: string,
  status: Stamp | undefined,
  folder: string | undefined,
  naming: Naming,
): string {
  if (input === "-" || descriptorNamed(input) !== undefined || isDevice(status)) {
    throw new UsageError(`The output of ${labelOf(input)} has no name. Give it one with -o FILE.`);
  }
  const path = isUrl(input) ? `./${basename(unescape(labelOf(input)))}` : named(input);
  // A folder that goes into the output folder keeps its name, with no `.enc` added or removed.
  const keepsName = folder !== undefined && status?.isDirectory();
  const name = keepsName ? path : naming(path);
  if (name === undefined) {
    throw new UsageError(`${labelOf(input)} does not end in .enc. Name the output with -o FILE.`);
  }
  // `join` would cancel a ".." against the name before it, which is wrong if that name is a link.
  if (folder !== undefined) return folder + (folder.endsWith(sep) ? "" : sep) + basename(name);
  return name === "-" ? "./-" : name;
}

/**
 * Checks that one file's output can be written with these flags, and returns what is at that path.
 * It throws the errors that writing would. With --skip-existing, an existing output gives
 * undefined.
 */
export function examineFileTarget(step: Step, flags: OutputFlags): Target | undefined {
  const { output, status: source, isDerived } = step;
  if (output.endsWith("/") || output.endsWith(sep)) {
    throw new UsageError("The output must name a file, or a folder that exists.");
  }
  const overwrite = Boolean(flags.force ?? flags.update);
  let found: Target;
  try {
    found = examineTarget(output, { overwrite, source, isNamed: !isDerived });
  } catch (error) {
    if (flags.skipExisting && hasCode(error, "EEXIST")) return undefined;
    throw error;
  }
  const isFileToFile = source?.isFile() && !("status" in found);
  if (flags.update && (!isFileToFile || step.input === "-")) throw needsFiles("update");
  if (flags.preserve && !isFileToFile) throw needsFiles("preserve");
  if (flags.sparse && "status" in found) throw sparseNeedsFile();
  if (flags.dryRun && (!isFileToFile || step.input === "-")) throw needsFiles("dryRun");
  if (found.kind === "new") assertTakesFiles(dirname(output), output);
  if (found.kind === "file" && !flags.update) assertTakesFiles(dirname(found.path), output);
  return found;
}

export function checkFolderTarget({ input, output }: Step): void {
  if (descriptorNamed(output) !== undefined) {
    throw new UsageError("A folder cannot go to standard output. Use -o FOLDER.");
  }
  assertApart(input, output);
  if (isExistingFolder(output)) return;
  const nearest = parentsToChange(output).at(-1);
  if (nearest !== undefined) return assertTakesFiles(nearest, output);
  const error = new Error(`${output} already exists, and is not a folder. Choose another output.`);
  throw Object.assign(error, { code: "EEXIST" });
}

export function isTerminal(target: Target): boolean {
  return target.kind === "descriptor" && isatty(target.descriptor);
}

export function pathOfOutput(output: string): string {
  return output === "-" ? STANDARD_OUTPUT : output;
}

/** Throws if one step's output is or contains another step's input, or contains its output. */
export function assertIndependent(steps: Step[]): void {
  if (steps.length < 2) return;
  const outputs = new Map(steps.map((step) => [realPathOnceCreated(step.output), step]));
  for (const step of steps) {
    const input = isUrl(step.input) ? [] : [realPathOf(step.input)];
    for (const path of [...input, dirname(realPathOnceCreated(step.output))].flatMap(withParents)) {
      const other = outputs.get(path);
      if (other === undefined || other === step) continue;
      throw new UsageError(
        `The output of ${labelOf(other.input)} is in the way of ${labelOf(step.input)}. ` +
          "Run them one at a time.",
      );
    }
  }
}

function withParents(path: string): string[] {
  return dirname(path) === path ? [path] : [path, ...withParents(dirname(path))];
}

function isDevice(status: Stamp | undefined): boolean {
  return status !== undefined && (status.isCharacterDevice() || status.isBlockDevice());
}

/**
 * Returns the path in a form that ends in a name, so that a suffix can be added or removed. A
 * trailing slash is dropped, and a path that ends in `.` or `..` is resolved to its real path.
 */
function named(path: string): string {
  const isDots = /^\.{0,2}$/.test(basename(path));
  return isDots
    ? realPathOf(path)
    : path.slice(0, path.lastIndexOf(basename(path))) + basename(path);
}
