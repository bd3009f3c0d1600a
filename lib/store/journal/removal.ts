// A journal is deleted only when no file can need it any more. Otherwise it is set aside.
import { hasCode } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { warnOnce } from "../../common/warnings.js";
import { sameFile } from "../disk.js";
import type { DiskFile } from "../disk.js";
import { systemPath } from "../file-names.js";
import { journalPathOf } from "../sidecar.js";
import type { JournaledPath } from "./journaled-path.js";
import { foreignJournal } from "./trust.js";

type Names = Omit<JournaledPath, "file">;

export function removeJournal(target: Names): Promise<void> {
  return ifPresent(target, (journalPath) => target.disk.remove(journalPath));
}

/** Frees the journal's name, and keeps the journal where its file can still find it. */
export function setJournalAside(target: Names): Promise<void> {
  const { disk, path } = target;
  return ifPresent(target, async (journalPath) => {
    const nameOf = (number: number) => journalPathOf(`${path}.orphan-${number}`);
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
 * Where a writer's own open journal is now, if anywhere. Its folder may have been renamed, and its
 * old name may be another writer's.
 */
export function pathOfOwnJournal({ disk, journalPath }: Names, journal: DiskFile) {
  return sameFile(disk.stamp(journalPath), journal.stamp()) ? journalPath : journal.currentPath();
}

export async function closeAndRemove(target: Names, journal: DiskFile): Promise<void> {
  const remove = async () => {
    const path = pathOfOwnJournal(target, journal);
    if (path !== undefined) await target.disk.remove(path);
  };
  await Promise.all([remove(), journal.close()]);
}

async function ifPresent(target: Names, change: (path: string | Buffer) => Promise<void>) {
  const journalPath = systemPath(target.journalPath);
  const found = target.disk.stamp(journalPath);
  if (!found) return;
  await change(journalPath).catch((error: unknown) => {
    // A sticky folder lets only its owner remove or rename a file.
    throw hasCode(error, "EPERM") ? foreignJournal(target, found) : error;
  });
}
