// A journal is deleted only when no file can need it any more. Otherwise it is "set aside": renamed
// to an `.orphan-N` name in the same folder, where a moved or copied file can still find it.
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

/**
 * Returns the `.orphan-N` path under which a journal is kept after it was found beside `path` but
 * belonged to another file. `number` is the N, and starts at 1.
 */
export function asidePathOf(path: string, number: number): string {
  return journalPathOf(`${path}.orphan-${number}`);
}

/**
 * Renames the journal to the first free `.orphan-N` name, and warns. A new journal can then use the
 * old name, and the moved or copied file that needs this one can still find it.
 */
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
 * Deletes a journal whose inode the caller has just checked. On a local disk the unlink is
 * synchronous, because once our file is moved, another writer may put its own journal at this path.
 * On a network drive the lock prevents that, and on Windows the removal needs several steps.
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
