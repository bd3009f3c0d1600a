import { chmodSync, utimesSync } from "node:fs";
import type { Stats } from "node:fs";
import { systemPath } from "../../store/file-names.js";

export type Times = Pick<Stats, "mtimeMs"> & Partial<Pick<Stats, "atimeMs">>;

export const PRIVATE_MODE = 0o600;
/** Set-id bits are never carried over: the new file may have another owner. */
export const PERMISSION_BITS = 0o777;

/**
 * Returns the arguments for `utimes`. They are strings, because Node takes a negative number, which
 * a date before 1970 is, to mean the present time.
 */
export function timeArguments({ mtimeMs, atimeMs = mtimeMs }: Times): [string, string] {
  return [inSeconds(atimeMs), inSeconds(mtimeMs)];
}

export function setAttributes(path: string, times: Times | undefined, mode: number | undefined) {
  if (times) utimesSync(systemPath(path), ...timeArguments(times));
  if (mode !== undefined) chmodSync(systemPath(path), mode);
}

/**
 * Converts a time to seconds. Node rounds it down to microseconds, so half a microsecond is added
 * to keep a floating-point error from costing a whole one.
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
 * A modification time counts as lying in the future only if it is this far ahead of the file's last
 * change. A commit may set it slightly ahead.
 */
const CLOCK_SLACK_MS = 2000;

/**
 * Whether a file's modification time was copied from another file, as `preserve` and `update` do.
 * Writing to a file gives it a time between its creation and its last change, so any other time
 * was set on purpose. Where the file system keeps no time of creation, the last change stands in.
 */
export function hasCarriedTime(
  status: Pick<Stats, "mtimeMs" | "ctimeMs" | "birthtimeMs">,
): boolean {
  const { mtimeMs, ctimeMs } = status;
  const createdMs = status.birthtimeMs > 0 ? status.birthtimeMs : ctimeMs;
  // A time that was copied in the same clock tick as the file's creation is not older than it. It
  // shows only by having been rounded to microseconds.
  const isOlder = mtimeMs < createdMs || (mtimeMs > createdMs && isSameTime(mtimeMs, createdMs));
  return isOlder || mtimeMs > ctimeMs + CLOCK_SLACK_MS;
}
