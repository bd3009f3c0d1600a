import { createHash } from "node:crypto";
import { basename, sep } from "node:path";
import { unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { systemPath } from "../../store/file-names.js";
import { Shortfall } from "../notices.js";

export const ENCRYPTED_SUFFIX = ".enc";

export type EntryKind = "file" | "folder";

/** Gives the name that the user knows, for the name under which a folder stores an entry. */
export interface NameDecoder {
  /**
   * Returns the plain name. If there is none it throws, and the job skips the entry and all below
   * it. The exception is a `StandInName` error, which holds a substitute name: the job then reports
   * a problem, but processes the entry under the substitute.
   */
  toPlain(stored: string, kind: EntryKind): string;
  /**
   * Whether an entry at the top of a listing is one of the folder's own files, such as a vault's
   * key file, and not the user's data.
   */
  isReserved?(name: string, folder: string): boolean;
  /** The stored names are encrypted, so they do not reveal the plain names. */
  readonly areHidden?: boolean;
}

/**
 * Converts between the name that a user knows a file by (plain) and its name on the disk (stored),
 * such as `a.txt` and `a.txt.enc`. A `NameDecoder` only gives plain names, which is enough to read a
 * folder. This also gives stored names, which a job needs in order to write to one.
 */
export interface Names extends NameDecoder {
  toStored(plain: string, kind: EntryKind): string;
  /**
   * Writes any extra files that are needed to decode these entries' names later. Call it before
   * making the entries.
   */
  prepare?(entries: PlainEntry[]): Promise<void>;
}

export interface PlainEntry {
  name: string;
  kind: EntryKind;
}

/** An error that says why an entry cannot have its own name, and which name it gets instead. */
export class StandInName extends Shortfall {
  constructor(
    readonly standIn: string,
    reason: string,
  ) {
    super(`${reason} It is shown and restored as ${quoted(standIn)}.`);
  }
}

/** The names in a folder of plaintext. */
export const PLAIN_NAMES: Names = { toPlain: (name) => name, toStored: (name) => name };

/** The names in an ordinary encrypted folder, where a file is stored as `NAME.enc`. */
export const SUFFIXED_NAMES: Names = {
  toStored: (name, kind) => (kind === "file" ? name + ENCRYPTED_SUFFIX : name),
  toPlain(name, kind) {
    const plain = kind === "file" ? plainNameOf(name) : name;
    if (plain === undefined) throw unsupported("Skipped: its name does not end in .enc.");
    return plain;
  },
};

/**
 * Returns the path without its `.enc` suffix. Returns undefined if there is no such suffix, or if
 * removing it would leave a name that is empty or just one to three dots.
 */
export function plainNameOf(path: string): string | undefined {
  const hasName = /^(?!\.{1,3}enc$).+\.enc$/s.test(basename(path));
  return hasName ? path.slice(0, -ENCRYPTED_SUFFIX.length) : undefined;
}

/** A faster `path.join`, for a folder's path that is already normalised and a valid name. */
export function childPath(folder: string, name: string): string {
  if (folder === ".") return name;
  return folder.endsWith(sep) ? folder + name : folder + sep + name;
}

/**
 * Returns the name, or throws if it could lead out of its folder, as `..` or `a/b` would. A name
 * that was decoded from a file's content cannot be trusted.
 */
export function checkName(name: string): string {
  if (/^\.{0,2}$|[/\0]/.test(name) || name.includes(sep)) {
    throw unsupported(`Skipped: ${quoted(name)} cannot be the name of a file.`);
  }
  return name;
}

/**
 * The name for an entry whose own plain name is taken: `STEM (conflict HASH).EXT`. The hash is of
 * the stored name, so every run chooses the same.
 */
export function conflictName(plain: string, stored: string): string {
  const dot = plain.lastIndexOf(".");
  const stemLength = dot > 0 ? dot : plain.length;
  return `${plain.slice(0, stemLength)} (conflict ${shortHashOf(stored)})${plain.slice(stemLength)}`;
}

/** The first eight hex digits of a name's SHA-256. */
export function shortHashOf(name: string): string {
  return createHash("sha256").update(systemPath(name)).digest("hex").slice(0, 8);
}

/**
 * Normalises a name or path for comparison. It removes differences of case and Unicode form, and
 * the trailing dots and spaces that FAT drops. Two names with the same result may be one file.
 */
export function folded(path: string): string {
  const lower = path.toLowerCase().toUpperCase().toLowerCase().normalize("NFD");
  return lower.replace(/[. ]+(?=[/\\]|$)/g, "");
}

/** The error for a source whose output is also that of an earlier source. */
export function outputIsTaken(output: string, earlierSource: string): Error {
  return unsupported(
    `Skipped: ${quoted(output)} is also the output of ${quoted(earlierSource)}. Rename one.`,
  );
}
