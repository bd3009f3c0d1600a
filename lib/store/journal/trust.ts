import { dirname } from "node:path";
import { StreamError } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { warnOnce } from "../../common/warnings.js";
import { STICKY } from "../disk.js";
import type { Stamp } from "../disk.js";
import type { JournaledPath } from "./journaled-path.js";

// A journal has no key, so whoever can read a file can make one that cuts it short. In a sticky
// folder such as /tmp they can also put it beside the file.

const GROUP_WRITE = 0o020;
const OTHERS_WRITE = 0o002;

/** Whether the journal's owner could have written the file, or put another in its place. */
export function isTrusted(target: JournaledPath, journal: Stamp): boolean {
  const file = target.file.stamp();
  if ([file.uid, 0, process.geteuid?.()].includes(journal.uid)) return true;
  if (file.mode & OTHERS_WRITE) return true;
  const folder = target.disk.stamp(dirname(target.journalPath));
  if (!folder) return false;
  if (mayReplaceFiles(folder, journal)) return true;
  // A folder can hand its own group to the files of people who are not in it.
  const mayHaveInheritedGroup = folder.gid === file.gid && folder.mode & OTHERS_WRITE;
  return Boolean(file.mode & GROUP_WRITE) && journal.gid === file.gid && !mayHaveInheritedGroup;
}

/** Lying in the folder proves nothing, since the journal may have been moved there with its file. */
function mayReplaceFiles(folder: Stamp, { uid, gid }: Stamp): boolean {
  if (uid === folder.uid) return true;
  const writeBits = gid === folder.gid ? GROUP_WRITE | OTHERS_WRITE : OTHERS_WRITE;
  return !(folder.mode & STICKY) && Boolean(folder.mode & writeBits);
}

/**
 * Throws for a journal that is not trusted, since the file may need it: an access list may have let
 * its owner in, or the file may have changed hands. If the file has not been touched since
 * the journal was made, a stranger has probably planted it, and a warning is enough.
 */
export function reportUntrusted(target: JournaledPath, journal: Stamp): void {
  const { mtimeMs, ctimeMs } = target.file.stamp();
  const error = foreignJournal(target, journal);
  if (Math.max(mtimeMs, ctimeMs) > journal.birthtimeMs) throw error;
  warnOnce("SEEKCRYPT_FOREIGN_JOURNAL", `A journal was not used. ${error.message}`);
}

export function foreignJournal({ journalPath }: { journalPath: string }, { uid }: Stamp) {
  return new StreamError(
    "ERR_LOCKED",
    `${quoted(journalPath)} belongs to user ${uid}, whom the file's mode does not let write. ` +
      "If that user did edit the file, give the journal to the file's owner. If not, delete it.",
  );
}
