import { statSync } from "node:fs";
import { basename, dirname, sep } from "node:path";
import { unescape } from "node:querystring";
import { isatty } from "node:tty";
import { hasCode } from "../../common/errors.js";
import { assertApart, parentsToChange } from "../../jobs/folders/target-folders.js";
import { needsFiles, sparseNeedsFile } from "../../jobs/io/output.js";
import { descriptorNamed, examineTarget, STANDARD_OUTPUT } from "../../jobs/io/target-path.js";
import type { Target } from "../../jobs/io/target-path.js";
import type { Stamp } from "../../store/disk.js";
import { realPathOf, realPathToBe, systemPath } from "../../store/file-names.js";
import { assertTakesFiles } from "./access.js";
import type { ExcludeFlags } from "./exclude-files.js";
import { UsageError } from "../failure.js";
import { isUrl, labelOf } from "./inputs.js";

// Where each input goes, and whether it can. All of it is settled before any secret is asked for.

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
  /** Missing for a URL. */
  status: Stamp | undefined;
  output: string;
  /** The user did not give the output's path. */
  isDerived: boolean;
}

/** The output's path for an input's, or undefined where that gives none. */
export type Naming = (path: string) => string | undefined;

/** The folder that `-o` names for the outputs to go into, if it is meant so, as by `cp`. */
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

/** The output of an input for which `-o` gives none, or only the folder. */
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
  // In a folder of outputs, a folder keeps its name, as it does below any other.
  const keepsName = folder !== undefined && status?.isDirectory();
  const name = keepsName ? path : naming(path);
  if (name === undefined) {
    throw new UsageError(`${labelOf(input)} does not end in .enc. Name the output with -o FILE.`);
  }
  // Not `join`, which would take a ".." without following the link before it.
  if (folder !== undefined) return folder + (folder.endsWith(sep) ? "" : sep) + basename(name);
  return name === "-" ? "./-" : name;
}

/** Throws what the job on a file would, short of reading it. Undefined if it is to be skipped. */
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

/** Refuses steps of which one could write over the input of another, or into its output. */
export function assertIndependent(steps: Step[]): void {
  if (steps.length < 2) return;
  const outputs = new Map(steps.map((step) => [realPathToBe(step.output), step]));
  for (const step of steps) {
    const input = isUrl(step.input) ? [] : [realPathOf(step.input)];
    for (const path of [...input, dirname(realPathToBe(step.output))].flatMap(withParents)) {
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

/** The path in a form that a suffix can be added to or taken from: no final slash or dot. */
function named(path: string): string {
  const isDots = /^\.{0,2}$/.test(basename(path));
  return isDots
    ? realPathOf(path)
    : path.slice(0, path.lastIndexOf(basename(path))) + basename(path);
}
