import { hasCode } from "../../common/errors.js";
import type { DiskFile } from "../disk.js";
import type { Version } from "./file-ends.js";
import { Journal } from "./journal.js";
import type { JournaledPath } from "./journal.js";
import { encodeRecord, recordOffset } from "./records.js";
import type { Commit } from "./records.js";
import { foreignJournal } from "./trust.js";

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

async function rollForward(file: DiskFile, journal: Journal, commit: Commit): Promise<void> {
  if (journal.header.version === 1) {
    // Its record counts by itself, and after a kill or a failed sync may be in the cache alone.
    const { header, slots } = journal;
    await journal.file.writeParts(recordOffset(header, slots), encodeRecord(header, slots, commit));
    await journal.file.sync();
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

/** Brings the file to its last commit, and removes any journal. The caller holds the lock. */
export async function recover(target: JournaledPath): Promise<void> {
  const { file } = target;
  const journal = await Journal.open(target, true);
  try {
    await journal?.scan();
    if (journal && (await journal.belongsTo(file))) {
      await (journal.commit ? rollForward(file, journal, journal.commit) : rollBack(file, journal));
    }
  } finally {
    await journal?.file.close();
  }
  await removeJournal(target);
}

export async function removeJournal(target: JournaledPath): Promise<void> {
  const found = target.disk.stamp(target.journalPath);
  if (!found) return;
  await target.disk.remove(target.journalPath).catch((error: unknown) => {
    // A sticky folder lets only its owner remove a file.
    throw hasCode(error, "EPERM") ? foreignJournal(target, found) : error;
  });
}
