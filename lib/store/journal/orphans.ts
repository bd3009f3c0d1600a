// An orphan is a journal whose file is no longer at the journal's name: it was moved, or copied and
// then emptied, while an edit was unfinished. That file may need the journal for its last commit.
import { quoted } from "../../common/text/quoting.js";
import { warnOnce } from "../../common/warnings.js";
import { localDisk } from "../disk.js";
import { sameFile } from "../stamp.js";
import { fileOfJournal } from "../sidecar.js";
import { TAIL_SIZE } from "./file-ends.js";
import { journalsThatMayFit, locateJournal, unlessInaccessible } from "./folder-journals.js";
import { withOrphan } from "./journaled-path.js";
import type { JournaledPath, Orphan } from "./journaled-path.js";
import { isJournalOfFile, stateOfEdit, throwIfTransient } from "./recovery.js";
import { isTrusted, reportUntrusted } from "./trust.js";

/**
 * Returns the journals that the file left under other names and still needs, newest first. If there
 * are any, and the journal under the file's own name holds an unfinished edit too, that journal
 * comes first in the list.
 */
export async function findOrphans(target: JournaledPath, isWriter: boolean): Promise<Orphan[]> {
  const journals = journalsThatMayFit(target, isWriter);
  const orphans = [];
  for (const listed of journals.sort((a, b) => b.stamp.mtimeMs - a.stamp.mtimeMs)) {
    const { path, stamp, before } = listed;
    const orphan = { foundAt: path, locate: () => locateJournal(listed) };
    const candidate = withOrphan(target, orphan);
    if (!before) {
      if (!otherFileBeside(candidate)) warnOfUnreadable(path);
    } else if (await servesAnotherFile(target, orphan)) {
      continue;
    } else if (!isTrusted(candidate, stamp)) {
      // An untrusted journal is reported only if the file still has the last bytes that the journal
      // recorded. If they have changed, the file no longer needs this journal.
      const tail = target.file.readNow(before.tailAt, TAIL_SIZE);
      if (tail.equals(before.tail) && orphan.locate()) reportUntrusted(candidate, stamp);
    } else if ((await stateOfEdit(candidate)) === "unfinished") {
      // While the file that the journal is named after is being committed, the journal can briefly
      // seem not to be that file's, so we ask again. If `locate` still finds the journal
      // afterwards, all these checks were of the same journal.
      if (!(await servesAnotherFile(target, orphan)) && orphan.locate()) orphans.push(orphan);
    }
  }
  const needsOwn = orphans.length > 0 && (await stateOfEdit(target)) === "unfinished";
  const { journalPath } = target;
  const locate = () => (localDisk.has(journalPath) ? journalPath : undefined);
  return needsOwn ? [{ foundAt: journalPath, locate }, ...orphans] : orphans;
}

/**
 * Tells whether the journal belongs to another file, which is still at the path that the journal is
 * named after. The journal would match a copy of that file too, but must not be applied to it.
 */
async function servesAnotherFile(target: JournaledPath, orphan: Orphan): Promise<boolean> {
  const path = otherFileBeside(withOrphan(target, orphan));
  if (path === undefined) return false;
  const file = await localDisk.open(path, "r").catch(throwIfTransient);
  if (!file) return false;
  return isJournalOfFile(withOrphan({ ...target, file, path }, orphan)).finally(() => file.close());
}

/** Returns the path that the journal is named after, if another file with content is there. */
function otherFileBeside({ journalPath, file }: JournaledPath): string | undefined {
  const path = fileOfJournal(journalPath);
  const found = path === undefined ? undefined : unlessInaccessible(() => localDisk.stamp(path));
  return found?.isFile() && found.size > 0 && !sameFile(found, file.stamp()) ? path : undefined;
}

/**
 * Warns of a journal that cannot be read. It does not throw, because one such journal would then
 * keep every file in its folder from being opened.
 */
function warnOfUnreadable(path: string): void {
  warnOnce(
    "SEEKCRYPT_ORPHAN_JOURNAL",
    `The journal ${quoted(path)} cannot be read. A file that was moved or copied from that name ` +
      "may need it. Do not edit that file until you can read the journal.",
  );
}
