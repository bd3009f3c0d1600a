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
