import type { BigIntStats, Stats } from "node:fs";
import { isWindows } from "./platform.js";

// Code that asks whether a file has changed takes two stamps and calls `sameStamp`. That comparison
// has two parts which are also useful alone: `sameFile` and `sameWrites`.

/**
 * These two numbers say which file a path or descriptor leads to. They are bigints because NTFS's
 * file numbers do not fit in a double, and two rounded numbers could look the same.
 */
export type Identity = Pick<BigIntStats, "dev" | "ino">;

/** A stamp is a file's status at one moment, with an exact identity. */
export type Stamp = Identity & Omit<Stats, keyof Identity>;

/**
 * Turns a status into a stamp.
 * @param exact Fetches the slower bigint status. It is called only if `status` has lost digits.
 */
export function stampOf(status: Stats, exact: () => Identity | undefined): Stamp {
  const isExact = Number.isSafeInteger(status.ino) && Number.isSafeInteger(status.dev);
  const { dev, ino } = (isExact ? undefined : exact()) ?? status;
  return Object.assign(status as Omit<Stats, keyof Identity>, {
    // On Windows, some versions of Node give a volume's 64-bit serial number for a path, and only
    // its low 32 bits for a descriptor.
    dev: isWindows() ? BigInt.asUintN(32, BigInt(dev)) : BigInt(dev),
    ino: BigInt(ino),
  });
}

/**
 * Returns whether two stamps show the same file with no change of any kind in between. Undefined
 * stands for a missing file, so a file that was missing both times has not changed.
 */
export function sameStamp(a: Stamp | undefined, b: Stamp | undefined): boolean {
  if (!a || !b) return a === b;
  return sameFile(a, b) && sameWrites(a, b) && a.ctimeMs === b.ctimeMs;
}

/** Returns whether both files exist and are the same file, whatever has been written to it. */
export function sameFile(a: Identity | undefined, b: Identity | undefined): boolean {
  return a !== undefined && a.ino === b?.ino && a.dev === b.dev;
}

type Writes = Pick<Stamp, "size" | "mtimeMs">;

/** Returns whether a file shows no write between two stamps. A rename or `chmod` is not a write. */
export function sameWrites(a: Writes, b: Writes): boolean {
  return a.size === b.size && a.mtimeMs === b.mtimeMs;
}

/** Returns a text that changes whenever the file does. A server makes its ETag from this text. */
export function textOfStamp({ ino, size, mtimeMs, ctimeMs }: Stamp): string {
  return [ino, size, mtimeMs, ctimeMs].join();
}
