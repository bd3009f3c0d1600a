import { join, normalize, sep } from "node:path";
import { checkBoolean } from "../../common/arguments.js";
import { hasCode, unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { assertChoosable } from "../../keys/password.js";
import { checkPath } from "../../store/disk.js";
import { assertValidName } from "../../store/file-names.js";
import { syncFolder } from "../io/atomic-file.js";
import { checkOutputOptions } from "../io/output.js";
import { removeAbandonedFiles } from "../io/partial-files.js";
import { checkThreads } from "../parallel/workers.js";
import type { Route } from "../recode.js";
import { transfer } from "../transfer.js";
import type { FileOptions } from "../transfer.js";
import { TimeSteps } from "../time-steps.js";
import { forEachFile, inLanes } from "./each-file.js";
import { findForeignFiles } from "./foreign-key.js";
import { findGone } from "./gone.js";
import { encryptSmallFiles } from "./small-files.js";
import { TargetClaims } from "./target-claims.js";
import { assertApart, makeFolder, parentsToChange, preserveFolder } from "./target-folders.js";
import { walk } from "./walk.js";
import type { Entry, Problem, Tree, Warning } from "./walk.js";

export interface DirectoryOptions extends FileOptions {
  /** Leave the targets that exist, to resume a run that was cut off. */
  skipExisting?: boolean;
}

/** An optional field is there only where it has something to say. */
export interface DirectoryReport {
  /** The number of files written. */
  done: number;
  /** The number left alone by `skipExisting`, or as unchanged by `update`. */
  existing: number;
  /** The files that failed or were skipped. The job is complete only if there are none. */
  problems: Problem[];
  /** The number passed over as other programs' litter, such as `.DS_Store`. */
  ignored?: number;
  /** With `update`: the files in the target whose source has gone. None is deleted. */
  gone?: string[];
  /** What you should know of the target folder, though the job did not fail by it. */
  warnings?: Warning[];
}

/** What one kind of job does to a tree. */
export interface Mirror {
  route: Route;
  /** An entry's name in the target. Throw to skip it, with all below it, and report why. */
  nameOf(entry: Entry, kind: "file" | "folder"): string | Promise<string>;
  /** Sees the source before anything is written. It may take files out, or throw to stop the job. */
  prepare?(tree: Tree): Promise<void>;
  /** For files that differ in their route, or in what their errors mean. */
  transfer?(file: Entry, along: (route: Route) => Promise<void>): Promise<void>;
}

/** Takes each file below `source` along the route, to the same place below `target`. */
export async function mirrorTree(
  source: string | URL,
  target: string | URL,
  options: DirectoryOptions,
  mirror: Mirror,
): Promise<DirectoryReport> {
  const [from, to] = [checkPath("source", source), normalize(checkPath("target", target))];
  const { route } = mirror;
  const { signal } = options;
  const skipExisting = checkOptions(options);
  if (route.to) assertChoosable(route.to.secret.password);
  assertApart(from, to);
  const tree = await walk(from, { signal, format: route.from?.format });
  await mirror.prepare?.(tree);
  const { problems, ignored } = tree;
  const parents = parentsToChange(to);
  const { folders, existed } = await makeFolders(tree, to, mirror, options);
  const files = await placeFiles(tree, folders, new Set(existed), mirror);
  const warnings = await inspectTarget(existed, files, route, options);

  const report: DirectoryReport = { done: 0, existing: 0, problems: [] };
  const claims = new TargetClaims();
  const shared = { ...options, isDerived: true, isOneOfMany: true, timeSteps: new TimeSteps() };
  const early = await encryptSmallFiles(mirror.transfer ? [] : files, route, shared);
  for (const file of early) claims.hold(file.path, file.target);
  report.done = early.size;
  const failures = await forEachFile(files, { ...options, done: early }, (file, onProgress) =>
    claims.run(file.path, file.target, async () => {
      try {
        let result: "done" | "existing" = "done";
        const onUnchanged = () => (result = "existing");
        const along = (chosen: Route) =>
          transfer(file.path, file.target, chosen, { ...shared, onProgress, onUnchanged });
        await (mirror.transfer ? mirror.transfer(file, along) : along(route));
        report[result]++;
      } catch (error) {
        if (!skipExisting || !hasCode(error, "EEXIST")) throw error;
        report.existing++;
      }
    }),
  );
  await inLanes([...folders.values(), ...parents], syncFolder);
  signal?.throwIfAborted();

  if (options.update) {
    report.gone = await findGone(to, {
      claims,
      folders,
      problems,
      format: route.to?.format,
      signal,
    });
  }
  for (const [folder, path] of options.preserve ? [...folders].reverse() : []) {
    await attempt(path, problems, () => preserveFolder(folder, path, options));
  }
  report.problems = problems.concat(failures).sort((a, b) => (a.path < b.path ? -1 : 1));
  return { ...report, ...(ignored > 0 && { ignored }), ...(warnings.length > 0 && { warnings }) };
}

/** Returns `skipExisting`. */
function checkOptions(options: DirectoryOptions): boolean {
  checkOutputOptions(options);
  const update = checkBoolean("update", options.update ?? false);
  const skipExisting = checkBoolean("skipExisting", options.skipExisting ?? false);
  if (skipExisting && (update || options.overwrite)) {
    const other = update ? "update" : "overwrite";
    throw new TypeError(`options must not have both skipExisting and ${other}`);
  }
  checkThreads(options.threads);
  return skipExisting;
}

/** A folder that cannot be made is one problem, and not one more for each file in it. */
async function makeFolders(tree: Tree, root: string, mirror: Mirror, options: DirectoryOptions) {
  const folders = new Map<Entry, string>();
  const existed: string[] = [];
  const make = async (folder: Entry, path: string) => {
    if (!(await makeFolder(path, options))) existed.push(path);
    folders.set(folder, path);
  };
  for (const folder of tree.folders) {
    const parent = folder.parent && folders.get(folder.parent);
    if (!folder.parent) await make(folder, root);
    if (parent === undefined) continue;
    await attempt(folder.path, tree.problems, async () =>
      make(folder, childOf(parent, await mirror.nameOf(folder, "folder"))),
    );
  }
  return { folders, existed };
}

async function placeFiles(
  tree: Tree,
  folders: Map<Entry, string>,
  existed: Set<string>,
  mirror: Mirror,
) {
  const files: (Entry & { target: string; isInNewFolder: boolean })[] = [];
  for (const file of tree.files) {
    const { path, parent } = file;
    const folder = parent && folders.get(parent);
    if (folder === undefined) continue;
    await attempt(path, tree.problems, async () => {
      const target = childOf(folder, await mirror.nameOf(file, "file"));
      files.push({ ...file, target, isInNewFolder: !existed.has(folder) });
    });
  }
  return files;
}

/** A name may come out of a file, and must not lead out of its folder. */
export function checkName(name: string): string {
  if (["", ".", ".."].includes(name) || ["/", sep, "\0"].some((part) => name.includes(part))) {
    throw unsupported(`Skipped: ${quoted(name)} cannot be the name of a file.`);
  }
  return name;
}

function childOf(folder: string, name: string): string {
  assertValidName(checkName(name));
  return join(folder, name);
}

/** Tidies the folders that were there before, and says what is amiss in them. */
async function inspectTarget(
  existed: string[],
  files: { target: string }[],
  route: Route,
  { overwrite, update, signal }: DirectoryOptions,
) {
  const warnings: Warning[] = [];
  for (const folder of existed) {
    const { left } = await removeAbandonedFiles(folder);
    warnings.push(...left.map((path) => ({ path, message: UNFINISHED })));
  }
  const [root] = existed;
  if (root === undefined || !route.to) return warnings;
  const replaced = new Set(overwrite && !update ? files.map(({ target }) => target) : []);
  const foreign = await findForeignFiles(root, route.to, replaced, signal);
  return foreign ? [...warnings, foreign] : warnings;
}

const UNFINISHED =
  "This is another run's unfinished output, which may hold plaintext. If that run has ended, " +
  "delete it.";

async function attempt(path: string, problems: Problem[], task: () => unknown): Promise<void> {
  try {
    await task();
  } catch (error) {
    problems.push({ path, error: error as Error });
  }
}
