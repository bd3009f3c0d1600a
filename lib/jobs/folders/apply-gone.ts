import { lstatSync } from "node:fs";
import { rmdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { hasCode, StreamError } from "../../common/errors.js";
import type { Settings } from "../../formats/settings.js";
import { localDisk } from "../../store/disk.js";
import { sameWrites } from "../../store/stamp.js";
import { hasRawBytes, realPathOf, systemPath } from "../../store/file-names.js";
import { lock } from "../../store/lock/lock.js";
import { lockPathOf } from "../../store/sidecar.js";
import { planForJournal, syncFolder } from "../io/atomic-file.js";
import { assertCouldWriteIn, withOwnerWrite } from "../io/write-access.js";
import type { Notice } from "../notices.js";
import { addRecoveryKey, canRead } from "../update/recovery-key.js";
import { actionsOf } from "./actions.js";
import type { Action, GoneAction } from "./actions.js";
import { inLanes } from "./each-file.js";
import { entriesBelow } from "./entry.js";
import type { Entry } from "./entry.js";
import { removeLeftovers } from "./leftovers.js";
import { copiesOf } from "./renamed.js";
import { attempt } from "./run.js";
import type { Run } from "./run.js";
import { isOurs } from "./secret-sample.js";

/**
 * Deletes or keeps the target's entries whose source no longer exists, as the plan says. Resolves
 * to the paths of the files that were not deleted.
 * @param mayChange False if the job has stopped early. Nothing is then deleted or changed.
 */
export async function applyToGone(run: Run, plan: Action[], mayChange: boolean): Promise<string[]> {
  const actions = actionsOf(plan, "delete", "keep");
  const files = actions.filter(({ target }) => target.kind === "file");
  const deleted = new Set<Entry>();
  const mayBeOnlyCopy = copiesOf(sourcesWithoutOutput(run, plan));

  await inLanes(mayChange ? files : [], async (action) => {
    const { target } = action;
    run.options.signal?.throwIfAborted();
    await attempt(run, target.path, async () => {
      const reason = action.kind === "delete" && (await reasonToKeep(run, target, mayBeOnlyCopy));
      if (reason) run.notices.add(target.path, reason);
      if (action.kind === "keep" || reason) return giveRecoveryKey(run, target);
      if (run.options.dryRun) assertCouldWriteIn(action.realFolder, true);
      else await deleteFile(action, run.job.route.to);
      deleted.add(target);
    });
  });
  for (const action of mayChange ? actions : []) {
    const { target } = action;
    if (target.kind === "folder" && target.children.every((child) => deleted.has(child))) {
      const step = () => (run.options.dryRun ? undefined : deleteFolder(run, action));
      if (await attempt(run, target.path, step)) deleted.add(target);
    }
    if (deleted.has(target)) run.changes.push({ action: "delete", path: target.path });
  }
  return files.filter(({ target }) => !deleted.has(target)).map(({ target }) => target.path);
}

function sourcesWithoutOutput({ copied }: Run, plan: Action[]): Entry[] {
  const root = actionsOf(plan, "folder")[0]?.source;
  const files = (root ? entriesBelow(root) : []).filter(({ kind }) => kind === "file");
  // These sources cannot be written until the entry in their way has been deleted. They are left
  // out of the result, because a source in the result can prevent a deletion.
  const waiting = actionsOf(plan, "write").filter(({ waitsForDeleting }) => waitsForDeleting);
  const isDue = new Set(waiting.map(({ source }) => source));
  return files.filter((file) => !file.omitted && !copied.has(file) && !isDue.has(file));
}

async function reasonToKeep(
  { job }: Run,
  file: Entry,
  mayBeOnlyCopy: (file: Entry) => boolean,
): Promise<Notice | undefined> {
  if (mayBeOnlyCopy(file)) return "mayBeRenamed";
  return !job.route.to || (await isOurs(file.path, job.route.to)) ? undefined : "notOurs";
}

/**
 * Adds the recovery key to an encrypted file that is kept although its source no longer exists. A
 * restore that uses only the recovery key would otherwise miss this file.
 */
async function giveRecoveryKey(run: Run, file: Entry): Promise<void> {
  const { to } = run.job.route;
  const { dryRun, dropSecondSecret = false } = run.options;
  const { path, secondSecret } = file;
  if (!to?.recoveryKey || secondSecret === "recovery key" || !(await isOurs(path, to))) return;
  if (secondSecret === "other" && !dropSecondSecret) {
    run.notices.add(path, "noFreeSlot");
  } else if (!canRead(to)) {
    run.notices.add(path, "cannotAddRecoveryKey");
  } else {
    if (!dryRun) run.notices.add(path, ...(await addRecoveryKey(path, to, dropSecondSecret)));
    run.changes.push({ action: "addRecoveryKey", path });
  }
}

/**
 * Deletes one file of the target, and then its journal.
 * @param settings Missing if the file holds plaintext, which has no lock and no journal.
 */
function deleteFile(action: GoneAction, settings: Settings | undefined): Promise<void> {
  const { target, realFolder } = action;
  assertSameFolder(action);
  return withOwnerWrite(realFolder, async () => {
    const path = join(realFolder, target.name);
    // A writer of this file would have made a lock file. If there is none, we skip taking the lock,
    // which costs more than the deletion itself.
    const mayHaveWriter = settings && !hasRawBytes(path) && localDisk.has(lockPathOf(path));
    const unlock = mayHaveWriter ? await lock(path) : undefined;
    try {
      const freeJournalName = settings && (await planForJournal(path));
      assertSameFolder(action);
      const status = lstatSync(systemPath(path));
      if (!status.isFile() || !sameWrites(status, target)) throw changedMeanwhile();
      await localDisk.remove(systemPath(path));
      if (!freeJournalName) return;
      // The journal is removed only once the deletion is synced. Until then a power cut could bring
      // the file back, and the file would need its journal.
      await syncFolder(realFolder);
      await freeJournalName();
    } finally {
      await unlock?.();
    }
  });
}

async function deleteFolder(run: Run, action: GoneAction): Promise<void> {
  const { target, realFolder } = action;
  assertSameFolder(action);
  await removeLeftovers(run, target);
  await withOwnerWrite(realFolder, () => rmdir(systemPath(target.path))).catch((error: unknown) => {
    throw hasCode(error, "ENOTDIR") ? changedMeanwhile() : error;
  });
}

/** Throws if a folder above the target has been replaced by a link since it was listed. */
function assertSameFolder({ target, realFolder }: GoneAction): void {
  if (realPathOf(dirname(target.path)) !== realFolder) throw changedMeanwhile();
}

function changedMeanwhile(): Error {
  return new StreamError("ERR_SOURCE_CHANGED", "It changed during the job, so it was not deleted.");
}
