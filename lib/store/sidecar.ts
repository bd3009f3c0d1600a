import { createHash } from "node:crypto";
import { closeSync, constants, lstatSync, openSync, readdirSync, readSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { isAllZero } from "../common/bytes.js";
import { decodeName, MAX_NAME_BYTES, systemPath } from "./file-names.js";
import { hasLitterName } from "./litter.js";

// The files that we keep beside a user's: journals, locks and unfinished outputs.

const JOURNAL_SUFFIX = ".seekcrypt-journal";
const LOCK_SUFFIX = ".seekcrypt-lock";
const PARTIAL_SUFFIX = ".seekcrypt-partial";
const JOURNAL_MAGIC = Buffer.from("SEEKJRN");
/** Version 0.1 named a partial file by chance alone. Now its name is its writer's claim. */
const PARTIAL_NAME = /^\.([0-9a-f]{16}|\d+(?:-\w+){4,})\.seekcrypt-partial$/;

/** A name beside `path`. Where the suffix does not fit, a hash stands in for the file's name. */
function sidecar(path: string, suffix: string): string {
  const name = systemPath(basename(path));
  if (Buffer.byteLength(name) + suffix.length <= MAX_NAME_BYTES) return path + suffix;
  return join(dirname(path), createHash("sha256").update(name).digest("hex") + suffix);
}

export const journalPathOf = (path: string): string => sidecar(path, JOURNAL_SUFFIX);
export const lockPathOf = (path: string): string => sidecar(path, LOCK_SUFFIX);
export const hasLockName = (name: string): boolean => name.endsWith(LOCK_SUFFIX);
export const partialNameFor = (claim: string): string => `.${claim}${PARTIAL_SUFFIX}`;

/** The name of the file that a journal lies beside. Undefined if this is no journal's name. */
export function fileOfJournal(path: string): string | undefined {
  return path.endsWith(JOURNAL_SUFFIX) ? path.slice(0, -JOURNAL_SUFFIX.length) : undefined;
}

/** The claim in a partial file's name. Undefined for any other name. */
export function claimOfPartial(name: string): string | undefined {
  return PARTIAL_NAME.exec(name)?.[1];
}

export function hasSidecarName(name: string): boolean {
  return [JOURNAL_SUFFIX, LOCK_SUFFIX, PARTIAL_SUFFIX].some((suffix) => name.endsWith(suffix));
}

/** Whether there is a sidecar at `path`, as opposed to nothing or a user's file of such a name. */
export function isSidecar(path: string): boolean {
  const status = lstatSync(systemPath(path), { throwIfNoEntry: false });
  if (path.endsWith(LOCK_SUFFIX)) return Boolean(status?.isDirectory()) && holdsOnlyClaims(path);
  if (!status?.isFile()) return false;
  if (!path.endsWith(JOURNAL_SUFFIX)) return claimOfPartial(basename(path)) !== undefined;
  const start = readStart(path, JOURNAL_MAGIC.length);
  // A crash can leave a journal whose header is short, or still zeros.
  return isAllZero(start) || start.equals(JOURNAL_MAGIC.subarray(0, start.length));
}

/** The first bytes of a regular file, or fewer if it has no more. */
export function readStart(path: string, length: number): Buffer {
  const descriptor = openSync(systemPath(path), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const start = Buffer.alloc(length);
    return start.subarray(0, readSync(descriptor, start));
  } finally {
    closeSync(descriptor);
  }
}

/** A claim says all in its name, so anything with content is someone's file. */
function holdsOnlyClaims(folder: string): boolean {
  const names = readdirSync(systemPath(folder), "buffer").map(decodeName);
  return names.every(
    (name) =>
      hasLitterName(name) ||
      !lstatSync(systemPath(join(folder, name)), { throwIfNoEntry: false })?.size,
  );
}
