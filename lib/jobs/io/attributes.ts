import { chmodSync, utimesSync } from "node:fs";
import type { Stats } from "node:fs";
import { systemPath } from "../../store/file-names.js";

export type Times = Pick<Stats, "mtimeMs"> & Partial<Pick<Stats, "atimeMs">>;

export const PRIVATE_MODE = 0o600;
/** Set-id bits are never carried over: the new file may have another owner. */
export const PERMISSION_BITS = 0o777;

/** The arguments for `utimes`. As text, since Node takes a negative number to mean now. */
export function timeArguments({ mtimeMs, atimeMs = mtimeMs }: Times): [string, string] {
  return [inSeconds(atimeMs), inSeconds(mtimeMs)];
}

export function setAttributes(path: string, times: Times | undefined, mode: number | undefined) {
  if (times) utimesSync(systemPath(path), ...timeArguments(times));
  if (mode !== undefined) chmodSync(systemPath(path), mode);
}

/** Node cuts a time down to microseconds, so a rounding error must not put it just below one. */
function inSeconds(milliseconds: number): string {
  const micros = Math.round(milliseconds * 1000);
  return String((micros % 1e6 === 0 ? micros : micros + 0.5) / 1e6);
}

/** Node sets times in microseconds, and file systems keep nanoseconds. */
export function isSameTime(aMs: number, bMs: number): boolean {
  return Math.abs(aMs - bMs) < 0.0015;
}

/** A commit may set a time that is a little ahead of the system's own stamp of that change. */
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
  // A time that was copied within the clock tick of the creation differs only by its rounding.
  const isOlder = mtimeMs < createdMs || (mtimeMs > createdMs && isSameTime(mtimeMs, createdMs));
  return isOlder || mtimeMs > ctimeMs + CLOCK_SLACK_MS;
}
