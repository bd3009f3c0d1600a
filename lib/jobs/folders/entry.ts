import type { FileFacts } from "../update/freshness.js";
import type { EntryKind } from "./names.js";

/** One file or folder in a listing. It is plain data, so a plan can be made without any I/O. */
export interface Entry extends FileFacts {
  path: string;
  /** The last part of `path`. It is empty for the root. */
  name: string;
  /** The name that the user knows. Missing if the stored name does not decode. */
  plainName: string | undefined;
  /** A link counts as a folder where the listing has followed it. */
  kind: EntryKind | "link" | "broken link" | "special";
  atimeMs: number;
  /** The entries of a folder, sorted by name. Journals and locks are not among them. */
  children: readonly Entry[];
  /** Why a job cannot take it. A folder with an error has not been listed. */
  error?: Error;
  /** Why `plainName` is only a stand-in. Such an entry replaces nothing, and is never deleted. */
  nameFlaw?: Error;
  /** Why a job passes over it without an error. */
  omitted?: "excluded" | "litter" | "reserved";
  /** The folder is a vault other than the job's own, or a link into one. It has not been listed. */
  isVault?: boolean;
  /** For the root and for a followed link: the folder's path with all links resolved. */
  realPath?: string;
  /** For a link that was not followed: the real path of what it leads to, if that exists. */
  leadsTo?: string | undefined;
  /** For a file that is not one of a target's encrypted files: it has some format's mark. */
  looksEncrypted?: boolean;
  /** The names of the journals, locks and partial files in a folder, if it has any. */
  sidecars?: string[];
  /** What a special entry is, as in "a socket". */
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

/** Whether a job can take the entry. */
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
