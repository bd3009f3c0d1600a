import { constants } from "node:fs";
import { hasCode } from "../../common/errors.js";
import type { DiskFile } from "../disk.js";
import { readEnds, sharesAnEnd } from "./file-ends.js";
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
  await ((isSettled ?? !isStrangers) ? removeJournal(target, found) : setJournalAside(target));
}

/** Applies the file's orphans. They stay, since they may fit other copies of the file too. */
export async function recoverFromOrphans(target: JournaledPath): Promise<void> {
  for (const journalPath of target.orphans ?? []) {
    const orphaned = { ...target, journalPath };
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

/** Tells whether the journal is known to fit the file. An untrusted or unreadable one is not. */
export async function isJournalOfFile(target: JournaledPath): Promise<boolean> {
  const found = target.disk.stamp(target.journalPath);
  if (!found || !isTrusted(target, found)) return false;
  return (await stateOfEdit(target).catch(throwIfTransient)) !== undefined;
}

/** An I/O error or a lack of resources says nothing about a journal, so the caller must fail. */
export function throwIfTransient(error: unknown): undefined {
  if (hasCode(error, "EIO", "EMFILE", "ENFILE", "ENOMEM")) throw error;
  return undefined;
}

/**
 * Call this before you discard the file's content, and the function that it returns afterwards.
 * That function deletes the file's own journal, and sets another file's journal aside.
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
