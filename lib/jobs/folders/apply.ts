import { dirname } from "node:path";
import { syncFolder } from "../io/atomic-file.js";
import { assertCouldWriteIn } from "../io/write-access.js";
import { actionsOf, FILE_KINDS } from "./actions.js";
import type { Action, FileAction, FolderAction } from "./actions.js";
import { applyToFiles } from "./apply-files.js";
import { applyToGone } from "./apply-gone.js";
import { collisionProblem } from "./collisions.js";
import { inLanes, isDiskFull, meansDiskIsFull, totalSize } from "./each-file.js";
import type { DirectoryOptions, FolderJob } from "./job.js";
import { removeLeftovers } from "./leftovers.js";
import type { PlainEntry } from "./names.js";
import { sortedByPath } from "./report.js";
import type { DirectoryReport } from "./report.js";
import { attempt, startRun } from "./run.js";
import type { Run } from "./run.js";
import { makeFolder, parentsToChange, preserveFolder } from "./target-folders.js";

const STOPPED = "The job stopped there, so other files may not have been done.";

/**
 * Carries out a plan, or in a dry run only reports it. Old outputs are deleted only after the new
 * ones are synced to the disk, so the target always holds a copy of a source file that was renamed.
 * A full disk ends the job.
 */
export async function applyPlan(
  plan: Action[],
  job: FolderJob,
  options: DirectoryOptions,
): Promise<DirectoryReport> {
  const run = startRun(plan, job, options);
  const outputs = await withNamesPrepared(run, actionsOf(plan, "folder", ...FILE_KINDS));
  const now = outputs.filter(({ waitsForDeleting }) => !waitsForDeleting);
  const later = outputs.filter(({ waitsForDeleting }) => waitsForDeleting);
  const [firstSize, total] = [sizeOf(now), sizeOf(outputs)];

  await applyToOutputs(run, now, (done) => options.onProgress?.(done, total));
  const gone = await applyToGone(run, plan, !isDiskFull(run.problems));
  await applyToOutputs(run, later, (done) => options.onProgress?.(firstSize + done, total));
  if (options.preserve && !options.dryRun) {
    for (const folder of actionsOf(plan, "folder").reverse()) {
      if (run.missingFolders.has(folder.path)) continue;
      await attempt(run, folder.path, () => preserveFolder(folder, options));
    }
  }
  return reportOf(run, plan, gone);
}

/**
 * Writes any extra files that are needed to decode the outputs' names, such as a vault's `.name`
 * files. Resolves to the actions for which this succeeded. The others are recorded as problems.
 */
async function withNamesPrepared(run: Run, actions: (FolderAction | FileAction)[]) {
  const prepare = async (some: typeof actions) =>
    run.job.targetNames.prepare?.(some.flatMap(plainEntryOf));
  try {
    await prepare(actions);
    return actions;
  } catch (error) {
    if (meansDiskIsFull(error)) throw error;
  }
  // Preparing all the names at once failed. They are retried one by one, to find which ones fail.
  const prepared = [];
  for (const action of actions) {
    if (await attempt(run, action.source.path, () => prepare([action]))) prepared.push(action);
    else run.missingFolders.add(action.path);
  }
  return prepared;
}

function plainEntryOf({ kind, plainName: name }: FolderAction | FileAction): PlainEntry[] {
  return name === "" ? [] : [{ name, kind: kind === "folder" ? kind : "file" }];
}

function sizeOf(actions: Action[]): number {
  return totalSize(actionsOf(actions, ...FILE_KINDS).map(({ source }) => source));
}

/** Makes the folders and writes the files, then fsyncs the folders that have new entries. */
async function applyToOutputs(run: Run, actions: Action[], onProgress: (done: number) => void) {
  const { dryRun, signal } = run.options;
  const toSync = new Set<string>();
  for (const folder of actionsOf(actions, "folder")) {
    const parents = folder.existing ? [] : parentsToChange(folder.path);
    await applyToFolder(run, folder);
    if (run.missingFolders.has(folder.path)) continue;
    for (const path of [folder.path, ...parents]) toSync.add(path);
  }
  const files = actionsOf(actions, ...FILE_KINDS).filter(
    ({ path }) => !run.missingFolders.has(dirname(path)),
  );
  for (const { path, waitsForDeleting } of files) if (waitsForDeleting) toSync.add(dirname(path));
  if (!isDiskFull(run.problems)) await applyToFiles(run, files, onProgress);
  if (!dryRun) await inLanes([...toSync], syncFolder);
  signal?.throwIfAborted();
}

async function applyToFolder(run: Run, { source, path, existing }: FolderAction): Promise<void> {
  const { options, missingFolders } = run;
  const make = async () => {
    if (!options.dryRun) await makeFolder(path, options);
    else if (!existing) assertCouldWriteIn(dirname(path), options.preserve);
    if (!existing) run.changes.push({ action: "makeFolder", path });
  };
  const isRoot = source.name === "";
  const isHopeless = missingFolders.has(dirname(path)) || (!existing && isDiskFull(run.problems));
  // The job can do nothing without the target's root folder. So a failure to make the root is
  // thrown, while a failure with any other folder is only recorded as a problem.
  if (isRoot) await make();
  else if (isHopeless || !(await attempt(run, source.path, make))) missingFolders.add(path);

  if (existing) await removeLeftovers(run, existing);
}

function reportOf(run: Run, plan: Action[], gone: string[]): DirectoryReport {
  const { options, notices, changes } = run;
  const deleted = changes.filter(({ action }) => action === "delete").map(({ path }) => path);
  const [root] = actionsOf(plan, "folder");
  const wasDeleted = new Set(deleted);
  const collisions = actionsOf(plan, "collision")
    .filter(({ file, folder }) => !wasDeleted.has(file) && !wasDeleted.has(folder))
    .map((collision) => [collision.file, collisionProblem(collision)] as const);
  for (const { path, notice } of actionsOf(plan, "notice")) notices.add(path, notice);
  const problems = [
    ...actionsOf(plan, "problem").map(({ path, error }) => ({ path, error })),
    ...new Map(collisions).values(),
    ...run.problems,
    ...notices.problems(),
  ];
  const warnings = [
    ...notices.warnings(),
    ...(isDiskFull(run.problems) ? [{ path: root?.path ?? "", message: STOPPED }] : []),
    ...actionsOf(plan, "warning").map(({ path, message }) => ({ path, message })),
  ];
  return {
    done: run.done,
    existing: run.existing,
    problems: sortedByPath(problems),
    ...(options.update && { gone }),
    ...(options.delete && { deleted }),
    ...(options.dryRun && { plan: changes }),
    ...(warnings.length > 0 && { warnings }),
  };
}
