import { dirname } from "node:path";
import { codeOf, undoOnFailure } from "../../common/errors.js";
import { assertReplaceable, localDisk } from "../../store/disk.js";
import type { DiskFile } from "../../store/disk.js";
import { hasRawBytes, systemPath } from "../../store/file-names.js";
import { prepareToDiscard } from "../../store/journal/recovery.js";
import { setJournalAside } from "../../store/journal/removal.js";
import { lock } from "../../store/lock/lock.js";
import { withoutMisplacedText } from "../../store/misplaced-text.js";
import { publishNew } from "../../store/publish.js";
import { isSidecar, journalPathOf } from "../../store/sidecar.js";
import { PRIVATE_MODE, timeArguments } from "./attributes.js";
import type { Times } from "./attributes.js";
import { tidyFolder, withPartialPath } from "./partial-files.js";
import { examineTarget } from "./target-path.js";
import type { Target, TargetRules } from "./target-path.js";

/** How a new file is to be made. */
export interface FileSpec extends Omit<TargetRules, "isNamed"> {
  mode: number;
  times?: Times | undefined;
  signal?: AbortSignal | undefined;
  /**
   * The caller is writing many files, and will itself remove abandoned temporary files from each
   * folder and fsync the folder, once for all of them.
   */
  isOneOfMany?: boolean | undefined;
}

/**
 * Lets `fill` write a temporary file, and then gives that file the name `path`. So the file appears
 * there whole and durable, or not at all.
 * @param found What is at `path` now.
 */
export async function writeAtomically<T>(
  path: string,
  found: Target,
  spec: FileSpec,
  fill: (file: DiskFile) => Promise<T>,
): Promise<T> {
  let claim = await claimTarget(path, found);
  let freeJournalName = undefined as (() => Promise<void>) | undefined;
  try {
    if (!spec.isOneOfMany) await tidyFolder(dirname(claim.path));
    const result = await withTemporary(claim.path, async (file, temporary) => {
      const filled = await fill(file);
      await applyAttributes(file, spec, found);
      await file.sync();
      await file.close();
      spec.signal?.throwIfAborted();
      if (found.kind === "new") {
        if (await publishNew(temporary, path)) return filled;
        claim = await claimTarget(path, examineTarget(path, { ...spec, isNamed: false }));
      }
      if (claim.isReplacing) freeJournalName = await planForJournal(claim.path);
      await localDisk.rename(systemPath(temporary), systemPath(claim.path));
      return filled;
    });
    // Sync the folder before removing the old file's journal. Until then a power cut could undo the
    // rename and bring back the old file, which would need its journal.
    if (freeJournalName ?? !spec.isOneOfMany) await syncFolder(dirname(claim.path));
    await freeJournalName?.();
    return result;
  } finally {
    await claim.unlock?.();
  }
}

export function syncFolder(path: string): Promise<void> {
  return localDisk.syncFolder(systemPath(path));
}

/**
 * Locks the file that is to be replaced, if there is one. This fails while a writer has it open,
 * because that writer's later commits would be lost.
 */
async function claimTarget(path: string, found: Target) {
  if (found.kind !== "file") return { path, isReplacing: false, unlock: undefined };
  assertReplaceable(found.path);
  // A file can be opened for editing only by a UTF-8 path. A file with any other path therefore has
  // no writer, and needs no lock.
  const unlock = hasRawBytes(found.path) ? undefined : await lock(found.path);
  return { path: found.path, isReplacing: true, unlock };
}

/**
 * Call this before replacing or deleting the file at `path`. If that file has a journal, this
 * resolves to a function that removes the journal or sets it aside. Call that function once the
 * file has been replaced or deleted.
 */
export async function planForJournal(path: string): Promise<(() => Promise<void>) | undefined> {
  const names = { disk: localDisk, path, journalPath: journalPathOf(path) };
  if (!isJournal(names.journalPath)) return undefined;
  const file = await localDisk.open(path, "r").catch(() => undefined);
  try {
    // The journal may be discarded only if the file has no other hard link. Another link would keep
    // the old content, which may still need the journal.
    if (file?.stamp().nlink === 1) return await prepareToDiscard({ ...names, file });
    return () => setJournalAside(names);
  } finally {
    await file?.close();
  }
}

function isJournal(path: string): boolean {
  try {
    return isSidecar(path);
  } catch {
    // A journal that cannot be read is left in place. That is safe, because a journal is never
    // applied to a file that it was not made for.
    return false;
  }
}

async function applyAttributes(file: DiskFile, { mode, times }: FileSpec, found: Target) {
  if (mode !== PRIVATE_MODE) await file.setMode(mode);
  if (times) await file.setTimes(...timeArguments(times));
  // The owner is set last, because we may not be allowed to change a file after giving it away.
  if (found.kind !== "file" || !found.owner) return;
  const { uid, gid } = found.owner;
  await file.handle
    .chown(uid, gid)
    .catch(() => file.handle.chown(-1, gid))
    .catch(() => undefined);
}

function withTemporary<T>(
  beside: string,
  task: (file: DiskFile, path: string) => Promise<T>,
): Promise<T> {
  return withPartialPath(dirname(beside), async (path) => {
    const file = await localDisk
      .open(systemPath(path), "wx", PRIVATE_MODE)
      .catch((error: unknown) => {
        throw withoutMisplacedText(withTargetPath(beside, path, error), beside);
      });
    return undoOnFailure(
      () => task(file, path),
      () => file.close().finally(() => localDisk.remove(systemPath(path))),
    );
  });
}

/** Puts the target's path in place of the temporary one in a system error, for the user to read. */
function withTargetPath(target: string, temporary: string, error: unknown): unknown {
  if (codeOf(error) === undefined) return error;
  const failure = error as Error;
  return Object.assign(failure, {
    path: target,
    message: failure.message.replace(temporary, () => target),
  });
}
