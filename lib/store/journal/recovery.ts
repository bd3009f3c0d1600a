import { constants } from "node:fs";
import type { DiskFile } from "../disk.js";
import { readEnds } from "./file-ends.js";
import type { Version } from "./file-ends.js";
import { Journal } from "./journal.js";
import type { JournaledPath } from "./journaled-path.js";
import { encodeRecord, HEADER_SIZE, recordOffset } from "./records.js";
import type { Commit } from "./records.js";
import { removeJournal, setJournalAside } from "./removal.js";
import { isTrusted } from "./trust.js";

// Both ways of settling an edit can be repeated, so a crash in either is harmless. For the same
// reason the journal's removal needs no sync: one that comes back changes nothing.

interface Change {
  before: Version;
  after: Version;
  /** The file's size, which may be over the new length. */
  size: number;
}

/** Changes the file's ends, which commits. The record and all other writes must be durable. */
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
    // Its record counts by itself, and after a kill or a failed sync may be in the cache alone.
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
  // First, because it frees space on a full disk.
  await file.truncate(before.length);
  // Backwards, so that the oldest copy of a page that was saved twice is the one that stays.
  for (let slot = journal.slots - 1; slot >= 0; slot--) {
    const saved = await journal.readPage(slot);
    if (saved) await file.write(saved.position, saved.bytes);
  }
  // The content is as it was, so only the time can tell a reader that it has been otherwise.
  await file.touch();
  await file.sync();
}

/** Finishes or undoes the journal's edit. False, with nothing changed, if it is another file's. */
export async function settle(target: JournaledPath, journal: Journal): Promise<boolean> {
  await journal.scan();
  if (!(await journal.belongsTo(target.file))) return false;
  if (journal.commit) await rollForward(target, journal, journal.commit);
  else await rollBack(target.file, journal);
  return true;
}

/** Brings the file to its last commit, and frees the journal's name. The caller holds the lock. */
export async function recover(target: JournaledPath): Promise<void> {
  const found = target.disk.stamp(target.journalPath);
  if (!found) return;
  const isSettled = await withJournal(target, (journal) => settle(target, journal));
  const isStrangers = found.size >= HEADER_SIZE && !isTrusted(target, found);
  await ((isSettled ?? !isStrangers) ? removeJournal(target) : setJournalAside(target));
}

/** Applies a journal that lies under another name. It stays, since it may fit other copies too. */
export async function recoverFromOrphan(target: JournaledPath): Promise<void> {
  await withJournal(target, (journal) => settle(target, journal));
}

/**
 * How a trusted journal stands to the file: its edit is `"unfinished"` or `"finished"`. Undefined if
 * there is none, or it cannot be read, or it is another file's.
 */
export async function stateOfEdit(target: JournaledPath) {
  const { file } = target;
  async function examine(journal: Journal) {
    // An edit of another file can have a long journal, which is not worth scanning.
    const { before } = journal.header;
    const { head, tail } = await readEnds(file, before.tailAt);
    if (!head.equals(before.head) && !tail.equals(before.tail)) return undefined;
    await journal.scan();
    if (!(await journal.belongsTo(file))) return undefined;
    const { commit } = journal;
    const hasNewEnds = commit && head.equals(commit.head) && tail.equals(commit.tail);
    return hasNewEnds && file.stamp().size === commit.length ? "finished" : "unfinished";
  }
  try {
    const found = target.disk.stamp(target.journalPath);
    return found && isTrusted(target, found) ? await withJournal(target, examine) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * For a caller that is about to discard the file's content. Returns the function that frees the
 * journal's name afterwards: a journal goes with its own file, but not with another's.
 */
export async function prepareToDiscard(target: JournaledPath): Promise<() => Promise<void>> {
  const found = target.disk.stamp(target.journalPath);
  const isSpent = !found || found.size < HEADER_SIZE || (await stateOfEdit(target));
  return () => (isSpent ? removeJournal(target) : setJournalAside(target));
}

async function withJournal<T>(target: JournaledPath, task: (journal: Journal) => Promise<T>) {
  const journal = await Journal.open(target);
  return journal && task(journal).finally(() => journal.file.close());
}
