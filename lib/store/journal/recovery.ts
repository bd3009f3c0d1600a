import { constants } from "node:fs";
import { hasCode } from "../../common/errors.js";
import type { DiskFile } from "../disk.js";
import { readEnds, sharesAnEnd } from "./file-ends.js";
import type { Version } from "./file-ends.js";
import { Journal } from "./journal.js";
import { withOrphan } from "./journaled-path.js";
import type { JournaledPath } from "./journaled-path.js";
import { encodeRecord, HEADER_SIZE, recordOffset } from "./records.js";
import type { Commit } from "./records.js";
import { removeJournal, setJournalAside } from "./removal.js";
import { isTrusted } from "./trust.js";

// To settle an edit is to undo it or to finish it. Both can be repeated, so a crash during either
// is harmless. For the same reason, removing the journal needs no sync: if it reappears after a
// power cut, applying it again changes nothing.

interface Change {
  before: Version;
  after: Version;
  /** This is the file's current size, which may be greater than the new length. */
  size: number;
}

/**
 * Commits an edit by writing the file's new head, tail and length. The journal's commit record and
 * all other writes must already be durable.
 */
export async function writeEnds(file: DiskFile, change: Change, onThisThread = false) {
  const { head, tail, tailAt, length } = change.after;
  if (!head.equals(change.before.head)) await file.write(0, head);
  const kept = tail.subarray(0, Math.max(0, length - tailAt));
  if (kept.length > 0) await file.writeParts(tailAt, [kept], onThisThread);
  if (change.size > length) await file.truncate(length);
  await file.syncData();
}

async function rollForward(target: JournaledPath, journal: Journal, commit: Commit): Promise<void> {
  const { disk, file, journalPath } = target;
  if (journal.header.version === 1) {
    // In version 1, the commit record is the commit point. After a kill or a failed sync it may be
    // only in the kernel's cache, so it is written and synced again.
    const { header, slots } = journal;
    const writable = await disk.open(journalPath, constants.O_RDWR | constants.O_NOFOLLOW);
    try {
      await writable.writeParts(recordOffset(header, slots), encodeRecord(header, slots, commit));
      await writable.sync();
    } finally {
      await writable.close();
    }
  }
  await writeEnds(file, { before: journal.header.before, after: commit, size: file.stamp().size });
}

async function rollBack(file: DiskFile, journal: Journal): Promise<void> {
  const { before } = journal.header;
  // Truncating comes first, because it frees space on a full disk.
  await file.truncate(before.length);
  // The pages are restored last to first, so the oldest copy wins if a page was saved twice.
  for (let slot = journal.slots - 1; slot >= 0; slot--) {
    const saved = await journal.readPage(slot);
    if (saved) await file.write(saved.position, saved.bytes);
  }
  // A reader may have read bytes of the edit that we have just undone. The content no longer shows
  // that anything happened, so we advance the mtime to make that reader read again.
  await file.touch();
  await file.sync();
}

/**
 * Finishes the journal's edit if it was committed, and undoes it otherwise. Returns false, and
 * changes nothing, if the journal was made for another file or version.
 */
export async function settle(target: JournaledPath, journal: Journal): Promise<boolean> {
  await journal.scan();
  if (!(await journal.belongsTo(target.file))) return false;
  if (journal.commit) await rollForward(target, journal, journal.commit);
  else await rollBack(target.file, journal);
  return true;
}

/**
 * Brings the file to its last commit, and then deletes or renames the journal, so that a new one
 * can be created. The caller holds the lock.
 * @param assertAtPath This throws if the file has been moved. The journal at the old name may then
 *   belong to a new file there, and must be left alone.
 */
export async function recover(target: JournaledPath, assertAtPath?: () => void): Promise<void> {
  const found = target.disk.stamp(target.journalPath);
  if (!found) return;
  const isSettled = await withJournal(target, (journal) => settle(target, journal));
  const isStrangers = found.size >= HEADER_SIZE && !isTrusted(target, found);
  assertAtPath?.();
  await ((isSettled ?? !isStrangers) ? removeJournal(target, found) : setJournalAside(target));
}

/**
 * Undoes or finishes the edits in the journals that the file left under other names. Those journals
 * are not deleted, since other copies of the file may need them too.
 */
export async function recoverFromOrphans(target: JournaledPath): Promise<void> {
  for (const orphan of target.orphans ?? []) {
    const orphaned = withOrphan(target, orphan);
    await withJournal(orphaned, (journal) => settle(orphaned, journal));
  }
}

/** Tells how far the journal's edit got. Returns undefined if the file has no journal that fits. */
export function stateOfEdit(target: JournaledPath): Promise<"finished" | "unfinished" | undefined> {
  const { file } = target;
  return withJournal(target, async (journal) => {
    // An edit of another file can have a long journal, which is not worth scanning.
    const { before } = journal.header;
    if (!sharesAnEnd(file, before)) return undefined;
    const { head, tail } = await readEnds(file, before.tailAt);
    await journal.scan();
    if (!(await journal.belongsTo(file))) return undefined;
    const { commit } = journal;
    const hasNewEnds = commit && head.equals(commit.head) && tail.equals(commit.tail);
    return hasNewEnds && file.stamp().size === commit.length ? "finished" : "unfinished";
  });
}

/**
 * Tells whether the journal is known to have been made for this file. Returns false if the journal
 * cannot be read, or if its owner is not trusted.
 */
export async function isJournalOfFile(target: JournaledPath): Promise<boolean> {
  const found = target.disk.stamp(target.journalPath);
  if (!found || !isTrusted(target, found)) return false;
  return (await stateOfEdit(target).catch(throwIfTransient)) !== undefined;
}

/**
 * Throws `error` if it is an I/O error or a lack of resources, and ignores any other. Such an error
 * may be temporary, so the caller must not conclude from it that a journal can be skipped.
 */
export function throwIfTransient(error: unknown): undefined {
  if (hasCode(error, "EIO", "EMFILE", "ENFILE", "ENOMEM")) throw error;
  return undefined;
}

/**
 * Call this before emptying the file, while its content still shows whether the journal is its own.
 * Afterwards call the returned function, which deletes the file's own journal, or renames the
 * journal if it is another file's.
 */
export async function prepareToDiscard(target: JournaledPath): Promise<() => Promise<void>> {
  const found = target.disk.stamp(target.journalPath);
  if (!found) return async () => undefined;
  const isSpent = found.size < HEADER_SIZE || (await isJournalOfFile(target));
  return () => (isSpent ? removeJournal(target, found) : setJournalAside(target));
}

async function withJournal<T>(target: JournaledPath, task: (journal: Journal) => Promise<T>) {
  const journal = await Journal.open(target);
  return journal && task(journal).finally(() => journal.file.close());
}
