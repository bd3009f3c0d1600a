import { dirname } from "node:path";
import { StreamError } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { warnOnce } from "../../common/warnings.js";
import { STICKY } from "../disk.js";
import type { Stamp } from "../stamp.js";
import type { JournaledPath } from "./journaled-path.js";

// A journal is not authenticated, so anyone who can read a file can forge a journal that makes
// recovery truncate it. In a sticky folder such as /tmp, they can also put that journal beside the
// file. A journal is therefore used only if its owner could have changed the file anyway.

const GROUP_WRITE = 0o020;
const OTHERS_WRITE = 0o002;

/** Tells whether the journal's owner could have written the file, or put another in its place. */
export function isTrusted(target: JournaledPath, journal: Stamp): boolean {
  const file = target.file.stamp();
  if ([file.uid, 0, process.geteuid?.()].includes(journal.uid)) return true;
  if (file.mode & OTHERS_WRITE) return true;
  const folder = target.disk.stamp(dirname(target.journalPath));
  if (!folder) return false;
  if (mayReplaceFiles(folder, journal)) return true;
  // A folder can give its own group to new files, even if their owner is not in that group.
  const mayHaveInheritedGroup = folder.gid === file.gid && folder.mode & OTHERS_WRITE;
  return Boolean(file.mode & GROUP_WRITE) && journal.gid === file.gid && !mayHaveInheritedGroup;
}

/**
 * Tells whether the journal's owner may replace files in this folder. That the journal lies there
 * is no proof, since someone else may have moved it there.
 */
function mayReplaceFiles(folder: Stamp, { uid, gid }: Stamp): boolean {
  if (uid === folder.uid) return true;
  const writeBits = gid === folder.gid ? GROUP_WRITE | OTHERS_WRITE : OTHERS_WRITE;
  return !(folder.mode & STICKY) && Boolean(folder.mode & writeBits);
}

/**
 * Reports a journal that is not trusted. If the file has changed since the journal was made, this
 * throws, because the edit may be real: an access list may have allowed it, or the file may have a
 * new owner. Otherwise a stranger has probably planted the journal, and a warning is enough.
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
