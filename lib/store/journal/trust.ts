import { dirname } from "node:path";
import { StreamError } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import type { Stamp } from "../disk.js";
import type { JournaledPath } from "./journal.js";

// A journal has no key, so whoever can read a file can make one that cuts it short. In a sticky
// folder such as /tmp they can also put it beside the file.

const GROUP_WRITE = 0o020;
const OTHERS_WRITE = 0o002;

/** Whether the journal's owner could have written the file. Throws where that leaves a doubt. */
export function isTrusted(target: JournaledPath, journal: Stamp): boolean {
  const file = target.file.stamp();
  if ([file.uid, 0, process.geteuid?.()].includes(journal.uid)) return true;
  if (file.mode & OTHERS_WRITE) return true;
  if (file.mode & GROUP_WRITE && journal.gid === file.gid) {
    // A folder can hand its own group to the files of people who are not in it.
    const folder = target.disk.stamp(dirname(target.journalPath));
    if (folder && !(folder.gid === file.gid && folder.mode & OTHERS_WRITE)) return true;
  }
  // An access list may have let them in, or the file may have changed hands since a crash.
  if (file.mtimeMs > journal.birthtimeMs) {
    throw foreignJournal(target, journal);
  }
  return false;
}

export function foreignJournal({ journalPath }: JournaledPath, { uid }: Stamp): StreamError {
  return new StreamError(
    "ERR_LOCKED",
    `${quoted(journalPath)} belongs to user ${uid}, whom the file's mode does not let write. ` +
      "If that user did edit the file, give the journal to the file's owner. If not, delete it.",
  );
}
