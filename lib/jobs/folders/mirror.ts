import { SecurityError } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import type { Settings } from "../../formats/settings.js";
import { checkPath } from "../../store/disk.js";
import { actionsOf, FILE_KINDS } from "./actions.js";
import type { Action } from "./actions.js";
import { applyPlan } from "./apply.js";
import { countLitter, filesBelow } from "./entry.js";
import type { Entry } from "./entry.js";
import { excluderFor } from "./exclude.js";
import { checkDirectoryOptions } from "./job.js";
import type { DirectoryOptions, FolderJob } from "./job.js";
import { listSource, listTarget, readSourceHeaders } from "./list.js";
import { planFolderJob } from "./plan.js";
import type { DirectoryReport } from "./report.js";
import { foreignFilesWarning, sampleSecret } from "./secret-sample.js";
import { assertApart } from "./target-folders.js";

/**
 * Takes each file below `source` along the job's route, to the same place below `target`.
 * It lists both trees, makes a plan from the two listings, and applies that plan.
 */
export async function mirrorTree(
  source: string | URL,
  target: string | URL,
  options: DirectoryOptions,
  job: FolderJob,
): Promise<DirectoryReport> {
  const [sourcePath, targetPath] = [checkPath("source", source), checkPath("target", target)];
  const { from, to } = job.route;
  const { signal, update = false } = options;
  checkDirectoryOptions(options, job.route);
  assertApart(sourcePath, targetPath);

  const shared = { signal, isExcluded: await excluderFor(options.exclude) };
  const tree = await listSource(sourcePath, {
    ...shared,
    names: job.sourceNames,
    format: from?.format,
  });
  await job.checkSource?.(tree);
  if (from && update) await readSourceHeaders(tree, from, signal);
  const listing = await listTarget(targetPath, tree, {
    ...shared,
    names: job.targetNames,
    settings: to,
    isWhole: update,
  });

  const plan = planFolderJob(tree, listing, {
    ...options,
    names: job.targetNames,
    isEncrypted: to !== undefined,
    hasRecoveryKey: to?.recoveryKey !== undefined,
  });
  if (to && listing.root)
    plan.push(...(await checkSecretOfTarget(listing.root, plan, to, options)));

  const report = await applyPlan(plan, job, options);
  const ignored = countLitter(tree);
  return { ...report, ...(ignored > 0 && { ignored }) };
}

/** Warns if the target's files are under another secret. A job that deletes is refused instead. */
async function checkSecretOfTarget(
  root: Entry,
  plan: Action[],
  settings: Settings,
  options: DirectoryOptions,
): Promise<Action[]> {
  const outputs = actionsOf(plan, ...FILE_KINDS);
  const earlierOutputs = new Set(outputs.flatMap(({ existing }) => existing ?? []));
  const others = filesBelow(root).filter((file) => !earlierOutputs.has(file));
  const areReplaced = options.overwrite && !options.update;
  // The outputs of earlier runs come first, since other files may rightly be someone else's.
  const first = areReplaced
    ? []
    : pathsOf([...earlierOutputs].filter(({ kind }) => kind === "file"));
  const { own, foreign, hasOtherContext } = await sampleSecret(
    options.delete && first.length > 0 ? first : [...first, ...pathsOf(others)],
    settings,
  );
  const misfit = hasOtherContext ? own : foreign;
  if (options.delete && first.length > 0 && misfit !== undefined) {
    throw new SecurityError(
      hasOtherContext ? "ERR_WRONG_CONTEXT" : "ERR_WRONG_KEY",
      `The ${hasOtherContext ? "context" : "secret"} does not open what earlier runs wrote, such ` +
        `as ${quoted(misfit)}. Nothing was written or deleted.`,
    );
  }
  return foreign ? [{ kind: "warning", ...foreignFilesWarning(root.path, foreign) }] : [];
}

function pathsOf(entries: Entry[]): string[] {
  return entries.map(({ path }) => path);
}
