import { basename, dirname } from "node:path";
import { ignoring, sourceChanged } from "../common/errors.js";
import { isWithin } from "../store/is-within.js";
import { entriesBelow } from "../jobs/folders/entry.js";
import { planForJournal, syncFolder } from "../jobs/io/atomic-file.js";
import { withOwnerWrite } from "../jobs/io/write-access.js";
import { localDisk } from "../store/disk.js";
import { accessOf } from "../store/flags.js";
import { findOrphans } from "../store/journal/orphans.js";
import { lock } from "../store/lock/lock.js";
import { journalPathOf, lockPathOf } from "../store/sidecar.js";
import { isCrashSafe } from "../store/store.js";
import { openSource } from "../streams/source.js";
import { systemError } from "./errors.js";
import type { Folder } from "./folder.js";
import { isDots, list, locate, prepareEntry } from "./paths.js";
import { clearLeftovers } from "./remove.js";
import { warnIfRenameLosesSecret } from "./secrets.js";
import { inTurn } from "./turns.js";

export function rename(folder: Folder, from: string, to: string): Promise<void> {
  return inTurn(folder, [from, to], { coversBelow: true }, (retry) =>
    retry(() => renameNow(folder, from, to)),
  );
}

/** The checks come in the order in which Linux makes them, so that the error codes are the same. */
async function renameNow(folder: Folder, from: string, to: string): Promise<void> {
  const [source, target] = [await locate(folder, from), await locate(folder, to)];
  if (isDots(source.name) || isDots(target.name)) throw systemError("EBUSY");
  if (!source.found) throw systemError("ENOENT");
  const { kind, stored } = source.found;
  const replaced = target.found;
  if (kind === "file" && (source.endsInSlash || target.endsInSlash)) throw systemError("ENOTDIR");
  if (replaced?.stored === stored) return;
  if (isWithin(stored, target.parent)) throw systemError("EINVAL");
  if (replaced && isWithin(replaced.stored, stored)) throw systemError("ENOTEMPTY");
  if (replaced && replaced.kind !== kind) throw systemError(kind === "file" ? "EISDIR" : "ENOTDIR");
  if (replaced?.hasStandInName) throw systemError("EPERM");

  const newPath = replaced?.stored ?? (await prepareEntry(folder, target, kind));
  if (kind === "file") return moveFile(folder, stored, newPath);
  await assertNoWriterBelow(folder, stored);
  if (replaced && !isSameEntry(stored, newPath)) await clearLeftovers(folder, newPath);
  await move(stored, newPath);
}

async function moveFile(folder: Folder, from: string, to: string): Promise<void> {
  await settleJournal(from);
  // Every process takes the two locks in the same order, so two renames cannot block each other.
  await withLocks(isSameEntry(from, to) ? [from] : [from, to].sort(), async () => {
    // A journal here means that a writer crashed after we recovered the file. This error makes the
    // caller start again.
    if (localDisk.has(journalPathOf(from))) throw sourceChanged("The file");
    const freeJournalName = await planForJournal(to);
    warnIfRenameLosesSecret(folder, from, to);
    await move(from, to);
    await freeJournalName?.();
  });
}

/** Whether two paths differ only in a way that the file system ignores, such as case. */
function isSameEntry(a: string, b: string): boolean {
  const [first, second] = [localDisk.stamp(a), localDisk.stamp(b)];
  return first?.ino === second?.ino && (first?.nlink === 1 || Boolean(first?.isDirectory()));
}

async function move(from: string, to: string): Promise<void> {
  await localDisk.rename(from, to);
  await Promise.all([...new Set([dirname(to), dirname(from)])].map(syncFolder));
}

async function withLocks([path, ...others]: string[], task: () => Promise<void>): Promise<void> {
  if (path === undefined) return task();
  const unlock = await lock(path);
  await withLocks(others, task).finally(unlock);
}

/** Finishes or undoes the edit of a crashed writer, whose journal would not move with the file. */
async function settleJournal(path: string): Promise<void> {
  if (!localDisk.has(journalPathOf(path)) && !(await hasOrphanJournal(path))) return;
  await withOwnerWrite(path, async () => {
    const { store, discard } = await openSource(path, accessOf("r+"), true);
    try {
      if (isCrashSafe(store)) await store.recover();
    } finally {
      await discard();
    }
  });
}

/** Whether the file needs a journal that it left behind when another program renamed it. */
async function hasOrphanJournal(path: string): Promise<boolean> {
  const file = await localDisk.open(path, "r").catch(ignoring("EACCES"));
  if (!file) return false;
  const target = { disk: localDisk, file, path, journalPath: journalPathOf(path) };
  return (await findOrphans(target, true).finally(() => file.close())).length > 0;
}

/** A writer cannot commit once its folder has moved, so this throws `ERR_LOCKED` if there is one. */
async function assertNoWriterBelow(folder: Folder, stored: string): Promise<void> {
  const top = await list(folder, stored, true);
  for (const { sidecars, children } of [top, ...entriesBelow(top)]) {
    for (const { path } of sidecars ? children : []) {
      if (sidecars?.includes(basename(lockPathOf(path)))) await (await lock(path))();
    }
  }
}
