import { lstatSync } from "node:fs";
import { hasCode } from "../../common/errors.js";
import { systemPath } from "../../store/file-names.js";
import type { FileOptions } from "../file-options.js";
import { warnOfNotices } from "../notices.js";
import type { FileResult } from "../notices.js";
import type { Route } from "../recode.js";
import { transfer } from "../transfer-file.js";
import { TimeSteps } from "../update/time-steps.js";
import { notUnderSecret } from "../update/update.js";
import type { FileAction } from "./actions.js";
import { forEachFile, isDiskFull, totalSize } from "./each-file.js";
import { outputIsTaken } from "./names.js";
import type { Run } from "./run.js";
import { isOurs } from "./secret-sample.js";
import { convertSmallFiles } from "./small-files.js";

const NEW_FILE: FileResult = { change: "write", wasUpToDate: false, notices: [] };
const LEFT_ALONE: FileResult = { change: "none", wasUpToDate: true, notices: [] };

/**
 * Carries out the actions on files. Their folders must exist already. Small new files go to worker
 * threads. Other files that need work go through `transfer`, which examines them again, because the
 * disk may have changed since it was listed.
 * @param onProgress Is called with the number of source bytes that have been dealt with so far.
 */
export async function applyToFiles(
  run: Run,
  actions: FileAction[],
  onProgress: (done: number) => void,
): Promise<void> {
  const { job, options, besideJournals } = run;
  const timeSteps = new TimeSteps(options.dryRun);
  const shared = { ...options, isDerived: true, isOneOfMany: true, timeSteps, onProgress };
  const files = actions.map((action) => {
    const { path, size, atimeMs } = action.source;
    return { path, size, atimeMs, target: action.path, action };
  });

  const areNew = files.filter(
    ({ action }) => !action.existing && !action.lookAlike && !besideJournals.has(action.source),
  );
  const usesWorkers = !options.dryRun && !job.transfer;
  const done = await convertSmallFiles(usesWorkers ? areNew : [], job.route, shared, (problem) =>
    run.problems.push(problem),
  );
  for (const { action } of done) record(run, action, NEW_FILE);
  for (const file of files.filter(({ action }) => action.kind === "leave")) {
    record(run, file.action, LEFT_ALONE);
    done.add(file);
  }
  if (done.size > 0) onProgress(totalSize([...done]));

  // On a disk that ignores case, two outputs may be one file. The later one waits until the earlier
  // is written, so that it finds that file and is refused.
  const lookAlikes = files.filter(({ action }) => action.lookAlike);
  const rounds = [files.filter(({ action }) => !action.lookAlike), ...lookAlikes.map((f) => [f])];
  let earlier = 0;
  for (const round of rounds) {
    if (isDiskFull(run.problems)) return;
    const how = { ...shared, done, onProgress: (bytes: number) => onProgress(earlier + bytes) };
    const problems = await forEachFile(round, how, async ({ action }, onProgress) =>
      record(run, action, await applyToFile(run, action, { ...shared, onProgress })),
    );
    for (const problem of problems) run.problems.push(problem);
    earlier += totalSize(round);
  }
}

async function applyToFile({ job, options }: Run, action: FileAction, own: FileOptions) {
  const { source, path, lookAlike } = action;
  if (options.dryRun && action.waitsForDeleting) return NEW_FILE;
  const isTaken = () => lstatSync(systemPath(path), { throwIfNoEntry: false }) !== undefined;
  if (lookAlike && isTaken()) throw outputIsTaken(path, lookAlike.source.path);
  const { to } = job.route;
  // With `delete`, a job never deletes a file that is encrypted with another secret. Overwriting
  // such a file would destroy it too, so that is refused as well.
  const mayReplace = action.existing?.secondSecret !== undefined && action.kind !== "amend";
  if (options.delete && to && mayReplace && !(await isOurs(path, to))) throw notUnderSecret(path);
  const along = (route: Route) => transfer(source.path, path, route, own);
  try {
    return await (job.transfer ? job.transfer(source, along) : along(job.route));
  } catch (error) {
    if (options.skipExisting && hasCode(error, "EEXIST")) return LEFT_ALONE;
    throw error;
  }
}

function record(run: Run, { source, path }: FileAction, result: FileResult): void {
  run.copied.add(source);
  run[result.wasUpToDate ? "existing" : "done"]++;
  if (result.change !== "none") run.changes.push({ action: result.change, path });
  // Programs written for release 0.2 expect this notice as a process warning, and may never read
  // the report.
  if (result.notices.includes("oneSecret") && !run.options.onResult) warnOfNotices(["oneSecret"]);
  for (const notice of result.notices) {
    run.notices.add(notice === "grew" ? source.path : path, notice);
  }
}
