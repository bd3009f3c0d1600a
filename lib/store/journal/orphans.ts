// An orphan is a journal whose file is no longer at the journal's name: it was moved, or copied and
// then emptied, while an edit was unfinished. That file may need the journal for its last commit.
import { quoted } from "../../common/text.js";
import { warnOnce } from "../../common/warnings.js";
import { localDisk, sameFile } from "../disk.js";
import { fileOfJournal } from "../sidecar.js";
import { TAIL_SIZE } from "./file-ends.js";
import { journalsThatMayFit, unlessInaccessible } from "./folder-journals.js";
import type { JournaledPath } from "./journaled-path.js";
import { isJournalOfFile, stateOfEdit, throwIfTransient } from "./recovery.js";
import { isTrusted, reportUntrusted } from "./trust.js";

/**
 * Returns the paths of the orphans that the file needs, newest first. If there are any, and the
 * journal at the file's own name holds an unfinished edit too, it comes before them.
 */
export async function findOrphans(target: JournaledPath, isWriter: boolean): Promise<string[]> {
  const journals = journalsThatMayFit(target, isWriter);
  const orphans = [];
  for (const { path, stamp, before } of journals.sort(
    (a, b) => b.stamp.mtimeMs - a.stamp.mtimeMs,
  )) {
    const candidate = { ...target, journalPath: path };
    if (!before) {
      if (!otherFileBeside(candidate)) warnOfUnreadable(path);
    } else if (!isTrusted(candidate, stamp)) {
      // Once the file has a new tail, it no longer needs this journal.
      const tail = target.file.readNow(before.tailAt, TAIL_SIZE);
      if (tail.equals(before.tail)) reportUntrusted(candidate, stamp);
    } else if (!(await servesAnotherFile(candidate))) {
      if ((await stateOfEdit(candidate)) === "unfinished") orphans.push(path);
    }
  }
  const needsOwn = orphans.length > 0 && (await stateOfEdit(target)) === "unfinished";
  return needsOwn ? [target.journalPath, ...orphans] : orphans;
}

/** A journal fits a copy of its file too, but it is no orphan while the original is beside it. */
async function servesAnotherFile(candidate: JournaledPath): Promise<boolean> {
  const path = otherFileBeside(candidate);
  if (path === undefined) return false;
  const file = await localDisk.open(path, "r").catch(throwIfTransient);
  if (!file) return false;
  return isJournalOfFile({ ...candidate, file, path }).finally(() => file.close());
}

/** Returns the path that the journal is named after, if another file with content is there. */
function otherFileBeside({ journalPath, file }: JournaledPath): string | undefined {
  const path = fileOfJournal(journalPath);
  const found = path === undefined ? undefined : unlessInaccessible(() => localDisk.stamp(path));
  return found?.isFile() && found.size > 0 && !sameFile(found, file.stamp()) ? path : undefined;
}

/** This is no error, because one such journal would then block every file in its folder. */
function warnOfUnreadable(path: string): void {
  warnOnce(
    "SEEKCRYPT_ORPHAN_JOURNAL",
    `The journal ${quoted(path)} cannot be read. A file that was moved or copied from that name ` +
      "may need it. Do not edit that file until you can read the journal.",
  );
}
