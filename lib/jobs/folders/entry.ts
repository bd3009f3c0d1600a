import type { FileFacts } from "../update/freshness.js";
import type { EntryKind } from "./names.js";

/** One file or folder in a listing. It is plain data, so a plan can be made without any I/O. */
export interface Entry extends FileFacts {
  path: string;
  /** The last part of `path`. It is empty for the root. */
  name: string;
  /** The name that the user knows. It is undefined if the stored name cannot be decoded. */
  plainName: string | undefined;
  /** A link counts as a folder where the listing has followed it. */
  kind: EntryKind | "link" | "broken link" | "special";
  atimeMs: number;
  /** The entries of a folder, sorted by name. Journals and locks are not among them. */
  children: readonly Entry[];
  /** The reason why a job cannot process this entry. A folder with an error is not listed. */
  error?: Error;
  /**
   * Set if the real name is lost or taken, so that `plainName` is made up. Such an entry never
   * replaces another, and is never deleted.
   */
  nameFlaw?: Error;
  /** The reason why a job skips this entry without reporting an error. */
  omitted?: "excluded" | "litter" | "reserved";
  /** The folder is a vault other than the job's own, or a link into one. It has not been listed. */
  isVault?: boolean;
  /** For the root and for a followed link: the folder's path with all links resolved. */
  realPath?: string;
  /** For a link that was not followed: the real path of what it leads to, if that exists. */
  leadsTo?: string | undefined;
  /** The file is not named like an encrypted file, but its first bytes are those of one. */
  looksEncrypted?: boolean;
  /** The names of the journals, locks and partial files in this folder, if it has any. */
  sidecars?: string[];
  /** For a special entry, the words that describe it in a message, such as "a socket". */
  description?: string;
  /** Other spellings of `name`, under which the file system finds this very entry. */
  aliases?: string[];
}

/** Every entry below a folder, in the order of their names, and each folder before its content. */
export function entriesBelow(folder: Entry, found: Entry[] = []): Entry[] {
  for (const child of folder.children) {
    found.push(child);
    entriesBelow(child, found);
  }
  return found;
}

/** Whether a job can process the entry, which it cannot if it has an error or is omitted. */
export function isUsable({ error, omitted }: Entry): boolean {
  return error === undefined && omitted === undefined;
}

export function filesBelow(folder: Entry): Entry[] {
  return entriesBelow(folder).filter((entry) => entry.kind === "file" && isUsable(entry));
}

/** How many entries were passed over as other programs' litter. Folders do not count. */
export function countLitter(folder: Entry): number {
  const isCounted = ({ omitted, kind, error }: Entry) =>
    omitted === "litter" && (kind !== "folder" || error !== undefined);
  return entriesBelow(folder).filter(isCounted).length;
}
