import { createHash } from "node:crypto";
import { basename, dirname, join } from "node:path";

const MAX_NAME_BYTES = 255;

/** A name beside `path`. Where the suffix does not fit, a hash stands in for the file's name. */
function sidecar(path: string, suffix: string): string {
  const name = basename(path);
  if (Buffer.byteLength(name + suffix) <= MAX_NAME_BYTES) return path + suffix;
  return join(dirname(path), createHash("sha256").update(name).digest("hex") + suffix);
}

export const journalPathOf = (path: string): string => sidecar(path, ".seekcrypt-journal");
export const lockPathOf = (path: string): string => sidecar(path, ".seekcrypt-lock");

/** Whether this is a journal, a lock or an unfinished output, and so no file of the user's. */
export function isSidecar(name: string): boolean {
  return /\.seekcrypt-(journal|lock|partial)$/.test(name);
}
