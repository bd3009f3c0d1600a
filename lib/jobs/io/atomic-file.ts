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
  /** The caller writes many files, and itself tidies and syncs each of their folders once. */
  isOneOfMany?: boolean | undefined;
}

/**
 * Has `fill` write a file that appears at `path` whole and durable, or not at all.
 * @param found What is there now.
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
    // The old file needs its journal for as long as a power cut could bring that file back.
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

/** Locks the file that is to be replaced, if there is one: its writer would lose later commits. */
async function claimTarget(path: string, found: Target) {
  if (found.kind !== "file") return { path, isReplacing: false, unlock: undefined };
  assertReplaceable(found.path);
  // No writer can have opened a file by a path that is not text.
  const unlock = hasRawBytes(found.path) ? undefined : await lock(found.path);
  return { path: found.path, isReplacing: true, unlock };
}

/** What to do with the journal at `path`, if there is one, once its file has been replaced or deleted. */
export async function planForJournal(path: string): Promise<(() => Promise<void>) | undefined> {
  const names = { disk: localDisk, path, journalPath: journalPathOf(path) };
  if (!isJournal(names.journalPath)) return undefined;
  const file = await localDisk.open(path, "r").catch(() => undefined);
  try {
    // Another hard link keeps the old content, and so its need for the journal.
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
    // What we cannot read stays. A journal is never applied to a file that it was not made for.
    return false;
  }
}

async function applyAttributes(file: DiskFile, { mode, times }: FileSpec, found: Target) {
  if (mode !== PRIVATE_MODE) await file.setMode(mode);
  if (times) await file.setTimes(...timeArguments(times));
  // Last, since a file that is given away may no longer be ours to change.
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
        throw withoutMisplacedText(naming(beside, path, error), beside);
      });
    return undoOnFailure(
      () => task(file, path),
      () => file.close().finally(() => localDisk.remove(systemPath(path))),
    );
  });
}

/** The caller knows the target's name, not the temporary one. */
function naming(target: string, temporary: string, error: unknown): unknown {
  if (codeOf(error) === undefined) return error;
  const failure = error as Error;
  return Object.assign(failure, {
    path: target,
    message: failure.message.replace(temporary, () => target),
  });
}
