import type { FileFacts } from "../update/freshness.js";
import type { EntryKind } from "./names.js";

/** One file or folder in a listing. It is plain data, so a plan can be made without any I/O. */
export interface Entry extends FileFacts {
  path: string;
  /** The last part of `path`. It is empty for the root. */
  name: string;
  /** The name without encryption or an added `.enc`. Undefined if `name` cannot be decoded. */
  plainName: string | undefined;
  /** A symbolic link to a folder has the kind "folder" if the listing followed the link. */
  kind: EntryKind | "link" | "broken link" | "special";
  atimeMs: number;
  /** The entries of a folder, sorted by name. Journals and locks are not among them. */
  children: readonly Entry[];
  /** Why a job cannot process this entry. The content of a folder with an error is not listed. */
  error?: Error;
  /**
   * Set if the original name cannot be decrypted, or another entry has it too. `plainName` is then
   * a generated substitute. Such an entry never overwrites another, and is never deleted.
   */
  nameFlaw?: Error;
  /**
   * Why a job skips this entry without an error: it matches `exclude`, it is another program's file
   * such as `.DS_Store` ("litter"), or it is one of a vault's own files ("reserved").
   */
  omitted?: "excluded" | "litter" | "reserved";
  /**
   * The folder is a vault other than the one that the job works on, or a link into such a vault.
   * Its content is left out of the listing.
   */
  isVault?: boolean;
  /** For the root and for a followed link: the folder's path with all links resolved. */
  realPath?: string;
  /** For a link that was not followed: the real path of what it leads to, if that exists. */
  leadsTo?: string | undefined;
  /**
   * Whether the file starts with the header of any known encrypted format. Set only for a file in
   * the target that has an `error`, or whose header is not of the job's format.
   */
  looksEncrypted?: boolean;
  /** The names of the journals, locks and partial files in this folder, if it has any. */
  sidecars?: string[];
  /** For a special entry, the words that describe it in a message, such as "a socket". */
  description?: string;
  /** Other spellings of `name` that refer to this same entry, as on a disk that ignores case. */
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

/**
 * Counts the entries below a folder that were skipped because other programs made them, such as
 * `.DS_Store`. A folder counts only if it has an error.
 */
export function countLitter(folder: Entry): number {
  const isCounted = ({ omitted, kind, error }: Entry) =>
    omitted === "litter" && (kind !== "folder" || error !== undefined);
  return entriesBelow(folder).filter(isCounted).length;
}
