import { SecurityError } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import type { Settings } from "../../formats/settings.js";
import { checkPlainPath, placeToRead, placeToWrite, reportOn } from "../places.js";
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
import { foreignFilesWarning, sampleSecret, startStretch } from "./secret-sample.js";
import { assertApart } from "./target-folders.js";

/**
 * Encrypts, decrypts or converts each file below `source`, as `job.route` says, to the same place
 * below `target`. It lists both trees, makes a plan from the listings, and applies that plan.
 */
export async function mirrorTree(
  source: string | URL,
  target: string | URL,
  options: DirectoryOptions,
  job: FolderJob,
): Promise<DirectoryReport> {
  const [sourcePath, targetPath] = [
    checkPlainPath("source", source),
    checkPlainPath("target", target),
  ];
  const { from, to } = job.route;
  const { signal, update = false } = options;
  checkDirectoryOptions(options, job.route);

  // This starts the slow key derivation from a password early, so that it overlaps with the
  // listing. Errors are ignored, because `checkSecretOfTarget` meets them again and reports them.
  if (to && update && !options.hideNames) startStretch(targetPath, to).catch(() => undefined);
  const isExcluded = await excluderFor(options.exclude);
  const input = await placeToRead(sourcePath, "folder", from);
  assertApart(input.path, targetPath);
  const tree = await listSource(input.path, {
    names: input.names ?? job.sourceNames,
    format: from?.format,
    skipsVaults: from !== undefined,
    isExcluded,
    signal,
  });
  await job.checkSource?.(tree);
  if (from && update) await readSourceHeaders(tree, from, signal);

  // Opening a vault for writing may create it, so that is done only after the source has passed its
  // checks.
  const output = await placeToWrite(targetPath, "folder", to, options, input.path);
  const names = output.names ?? job.targetNames;
  const wasHidden = input.names?.areHidden ?? job.hadHiddenNames;
  return reportOn([input, output], async () => {
    const how = { names, settings: to, isWhole: update, isExcluded, signal };
    const listing = await listTarget(output.path, tree, how);
    const plan = planFolderJob(
      tree,
      { ...listing, isNewFolder: output.isNewFolder },
      { ...options, names, isEncrypted: Boolean(to), hasRecoveryKey: Boolean(to?.recoveryKey) },
    );
    if (to && listing.root)
      plan.push(...(await checkSecretOfTarget(listing.root, plan, to, options)));
    if (to && wasHidden && !names.areHidden && actionsOf(plan, ...FILE_KINDS).length > 0) {
      plan.push({ kind: "warning", path: targetPath, message: VISIBLE_NAMES });
    }

    const report = await applyPlan(plan, { ...job, targetNames: names }, options);
    const ignored = countLitter(tree);
    return { ...report, ...(ignored > 0 && { ignored }) };
  });
}

const VISIBLE_NAMES =
  "The real names of files and folders are visible here, though the source hid them. " +
  "To hide them, convert with --hide-names (hideNames).";

/**
 * Tries the secret on a few of the target's files, and returns a warning if it opens none of them.
 * If the job deletes, a wrong secret or context throws instead.
 */
async function checkSecretOfTarget(
  root: Entry,
  plan: Action[],
  settings: Settings,
  options: DirectoryOptions,
): Promise<Action[]> {
  const outputs = actionsOf(plan, ...FILE_KINDS);
  const earlierOutputs = new Set(
    outputs.map(({ existing }) => existing).filter((each) => each !== undefined),
  );
  const others = () => filesBelow(root).filter((file) => !earlierOutputs.has(file));
  const areReplaced = options.overwrite && !options.update;
  // The files that this job would replace are tried first. The target's other files may belong to
  // someone else, and so prove less.
  const first = areReplaced
    ? []
    : pathsOf([...earlierOutputs].filter(({ kind }) => kind === "file"));
  const ofOutputs = await sampleSecret(first, settings);
  // If the secret opens none of the files that this job would replace, a job that deletes must
  // stop, even if the secret opens other files. So those are not tried.
  const isSettled = ofOutputs.own ?? (options.delete && ofOutputs.foreign);
  const ofOthers = isSettled ? {} : await sampleSecret(pathsOf(others()), settings);
  const { own, hasOtherContext } = { ...ofOthers, ...ofOutputs };
  const foreign = own === undefined ? (ofOutputs.foreign ?? ofOthers.foreign) : undefined;
  const misfit = hasOtherContext ? own : foreign;
  if (options.delete && misfit !== undefined) {
    throw new SecurityError(
      hasOtherContext ? "ERR_WRONG_CONTEXT" : "ERR_WRONG_KEY",
      `The ${hasOtherContext ? "context" : "secret"} does not open what the target holds, such ` +
        `as ${quoted(misfit)}. Nothing was written or deleted.`,
    );
  }
  return foreign ? [{ kind: "warning", ...foreignFilesWarning(root.path, foreign) }] : [];
}

function pathsOf(entries: Entry[]): string[] {
  return entries.map(({ path }) => path);
}
