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
/** A partial file is named after its writer's claim. Version 0.1 used 16 random hex digits. */
const PARTIAL_NAME = /^\.([0-9a-f]{16}|\d+(?:-\w+){4,})\.seekcrypt-partial$/;

/** Adds the suffix to `path`. If the name would be too long, its hash is used in its place. */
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

/** Returns the claim in a partial file's name, or undefined for any other name. */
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

/** The files in a lock's folder are all empty, so a file with content must be a user's. */
function holdsOnlyClaims(folder: string): boolean {
  const names = readdirSync(systemPath(folder), "buffer").map(decodeName);
  return names.every(
    (name) =>
      hasLitterName(name) ||
      !lstatSync(systemPath(join(folder, name)), { throwIfNoEntry: false })?.size,
  );
}
