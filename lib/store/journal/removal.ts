// A journal is deleted only when no file can need it any more. Otherwise it is set aside.
import { unlinkSync } from "node:fs";
import { hasCode } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { warnOnce } from "../../common/warnings.js";
import { sameFile } from "../stamp.js";
import type { DiskFile } from "../disk.js";
import type { Identity } from "../stamp.js";
import { systemPath } from "../file-names.js";
import { isLocal, isWindows } from "../platform.js";
import { journalPathOf } from "../sidecar.js";
import type { JournaledPath } from "./journaled-path.js";
import { foreignJournal } from "./trust.js";

type Names = Omit<JournaledPath, "file">;

/** Deletes the journal that the caller has examined, unless another one has taken its name. */
export function removeJournal(target: Names, examined: Identity): Promise<void> {
  return ifPresent(target, async (journalPath, found) => {
    if (sameFile(found, examined)) await removeAtOnce(target, journalPath);
  });
}

/** Returns the path of a journal that was set aside from the file at `path`. They count from 1. */
export function asidePathOf(path: string, number: number): string {
  return journalPathOf(`${path}.orphan-${number}`);
}

/** Frees the journal's name, and keeps the journal where its file can still find it. */
export function setJournalAside(target: Names): Promise<void> {
  const { disk, path } = target;
  return ifPresent(target, async (journalPath) => {
    const nameOf = (number: number) => asidePathOf(path, number);
    let number = 1;
    while (disk.has(systemPath(nameOf(number)))) number++;
    await disk.rename(journalPath, systemPath(nameOf(number)));
    warnOnce(
      "SEEKCRYPT_ORPHAN_JOURNAL",
      `The journal beside ${quoted(path)} is not that of the file which is there now. It is kept ` +
        `as ${quoted(nameOf(number))}, because a file that was moved or copied from that name ` +
        "may need it. Keep the two in one folder.",
    );
  });
}

/**
 * Returns the current path of a writer's open journal, or undefined if it has none. Its folder may
 * have been renamed, and another writer's journal may have its old name.
 */
export function pathOfOwnJournal({ disk, journalPath }: Names, journal: DiskFile) {
  return sameFile(disk.stamp(journalPath), journal.stamp()) ? journalPath : journal.currentPath();
}

export async function closeAndRemove(target: Names, journal: DiskFile): Promise<void> {
  const remove = async () => {
    const path = pathOfOwnJournal(target, journal);
    if (path !== undefined) await removeAtOnce(target, path);
  };
  await Promise.all([remove(), journal.close()]);
}

/**
 * Deletes a journal whose identity the caller has just checked. On a local disk, the next writer
 * may take the journal's name as soon as our file is moved, so the call must not wait for the
 * thread pool. Elsewhere the lock protects the name, or the removal needs several steps.
 */
async function removeAtOnce({ disk }: Names, path: string | Buffer): Promise<void> {
  if (isWindows() || !isLocal(path.toString())) return disk.remove(path);
  try {
    unlinkSync(path);
  } catch (error) {
    if (!hasCode(error, "ENOENT")) throw error;
  }
}

async function ifPresent(
  target: Names,
  change: (path: string | Buffer, found: Identity) => Promise<void>,
) {
  const journalPath = systemPath(target.journalPath);
  const found = target.disk.stamp(journalPath);
  if (!found) return;
  await change(journalPath, found).catch((error: unknown) => {
    // A sticky folder lets only its owner remove or rename a file.
    throw hasCode(error, "EPERM") ? foreignJournal(target, found) : error;
  });
}
