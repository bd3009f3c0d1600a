import { chmodSync, utimesSync } from "node:fs";
import type { Stats } from "node:fs";
import { systemPath } from "../../store/file-names.js";

export type Times = Pick<Stats, "mtimeMs"> & Partial<Pick<Stats, "atimeMs">>;

export const PRIVATE_MODE = 0o600;
/** The mode bits that are copied. Setuid and setgid are not, as the copy may have another owner. */
export const PERMISSION_BITS = 0o777;

/**
 * Returns the atime and mtime arguments for `utimes`. They are strings, because Node replaces a
 * negative number (a date before 1970) with the current time.
 */
export function timeArguments({ mtimeMs, atimeMs = mtimeMs }: Times): [string, string] {
  return [inSeconds(atimeMs), inSeconds(mtimeMs)];
}

export function setAttributes(path: string, times: Times | undefined, mode: number | undefined) {
  if (times) utimesSync(systemPath(path), ...timeArguments(times));
  if (mode !== undefined) chmodSync(systemPath(path), mode);
}

/**
 * Converts milliseconds to a string of seconds. Node truncates the value to microseconds, so half a
 * microsecond is added. Otherwise a floating-point error could make it one microsecond too early.
 */
function inSeconds(milliseconds: number): string {
  const micros = Math.round(milliseconds * 1000);
  return String((micros % 1e6 === 0 ? micros : micros + 0.5) / 1e6);
}

/**
 * Compares two file times. They may differ by a microsecond, because Node sets times in
 * microseconds while file systems keep nanoseconds.
 */
export function isSameTime(aMs: number, bMs: number): boolean {
  return Math.abs(aMs - bMs) < 0.0015;
}

/**
 * An mtime counts as being in the future only if it is more than this far ahead of the ctime. The
 * margin is needed because a commit may set the mtime slightly ahead.
 */
const CLOCK_SLACK_MS = 2000;

/**
 * Whether a file's mtime was copied from another file, as `preserve` and `update` do. A write gives
 * an mtime between the file's birthtime and its ctime, so any other mtime was set on purpose. If
 * the file system has no birthtime, the ctime is used in its place.
 */
export function hasCarriedTime(
  status: Pick<Stats, "mtimeMs" | "ctimeMs" | "birthtimeMs">,
): boolean {
  const { mtimeMs, ctimeMs } = status;
  const createdMs = status.birthtimeMs > 0 ? status.birthtimeMs : ctimeMs;
  // If the original was written in the clock tick in which this file was created, the copied mtime
  // is not earlier than the birthtime. It is then recognised by being a fraction of a microsecond
  // later, which comes from rounding it when it was copied.
  const isOlder = mtimeMs < createdMs || (mtimeMs > createdMs && isSameTime(mtimeMs, createdMs));
  return isOlder || mtimeMs > ctimeMs + CLOCK_SLACK_MS;
}
