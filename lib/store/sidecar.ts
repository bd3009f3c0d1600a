import { createHash } from "node:crypto";
import { closeSync, constants, lstatSync, openSync, readdirSync, readSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { isAllZero } from "../common/bytes.js";
import { decodeName, MAX_NAME_BYTES, systemPath } from "./file-names.js";
import { hasLitterName } from "./litter.js";

// Sidecars are the files that we keep beside a user's file: journals, locks and unfinished outputs.

const JOURNAL_SUFFIX = ".seekcrypt-journal";
const LOCK_SUFFIX = ".seekcrypt-lock";
const PARTIAL_SUFFIX = ".seekcrypt-partial";
const JOURNAL_MAGIC = Buffer.from("SEEKJRN");
/**
 * Matches the name of an unfinished output. Its middle part identifies the process that wrote it
 * (see `claimName`), or is 16 random hex digits if version 0.1 wrote it.
 */
const PARTIAL_NAME = /^\.([0-9a-f]{16}|\d+(?:-\w+){4,})\.seekcrypt-partial$/;

/**
 * Appends `suffix` to `path`. If the file name would become too long, the suffix is appended to a
 * hash of the name instead.
 */
function sidecar(path: string, suffix: string): string {
  const name = systemPath(basename(path));
  if (Buffer.byteLength(name) + suffix.length <= MAX_NAME_BYTES) return path + suffix;
  return join(dirname(path), createHash("sha256").update(name).digest("hex") + suffix);
}

export const journalPathOf = (path: string): string => sidecar(path, JOURNAL_SUFFIX);
export const lockPathOf = (path: string): string => sidecar(path, LOCK_SUFFIX);
export const hasLockName = (name: string): boolean => name.endsWith(LOCK_SUFFIX);
export const partialNameFor = (claim: string): string => `.${claim}${PARTIAL_SUFFIX}`;

/** Returns the path that a journal is named after, or undefined if `path` is not a journal's. */
export function fileOfJournal(path: string): string | undefined {
  return path.endsWith(JOURNAL_SUFFIX) ? path.slice(0, -JOURNAL_SUFFIX.length) : undefined;
}

/**
 * Returns the part of an unfinished output's name that identifies the process that wrote it.
 * Returns undefined if `name` is not the name of such a file.
 */
export function claimOfPartial(name: string): string | undefined {
  return PARTIAL_NAME.exec(name)?.[1];
}

export function hasSidecarName(name: string): boolean {
  return [JOURNAL_SUFFIX, LOCK_SUFFIX, PARTIAL_SUFFIX].some((suffix) => name.endsWith(suffix));
}

/** Tells whether `path` is one of our sidecars, and not a user's file with a similar name. */
export function isSidecar(path: string): boolean {
  const status = lstatSync(systemPath(path), { throwIfNoEntry: false });
  if (path.endsWith(LOCK_SUFFIX)) return Boolean(status?.isDirectory()) && holdsOnlyClaims(path);
  if (!status?.isFile()) return false;
  if (!path.endsWith(JOURNAL_SUFFIX)) return claimOfPartial(basename(path)) !== undefined;
  const start = readStart(path, JOURNAL_MAGIC.length);
  // A crash can leave a journal whose header is short, or still zeros.
  return isAllZero(start) || start.equals(JOURNAL_MAGIC.subarray(0, start.length));
}

/** Reads the first `length` bytes of a regular file, or fewer if the file is shorter. */
export function readStart(path: string, length: number): Buffer {
  const descriptor = openSync(systemPath(path), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const start = Buffer.alloc(length);
    return start.subarray(0, readSync(descriptor, start));
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Tells whether `folder` could be one of our locks. A lock holds only empty files, so a file with
 * content must be a user's, unless the system left it there, like `.DS_Store`.
 */
function holdsOnlyClaims(folder: string): boolean {
  const names = readdirSync(systemPath(folder), "buffer").map(decodeName);
  return names.every(
    (name) =>
      hasLitterName(name) ||
      !lstatSync(systemPath(join(folder, name)), { throwIfNoEntry: false })?.size,
  );
}
