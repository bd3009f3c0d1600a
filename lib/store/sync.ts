// Node's permission model can forbid `fsync`. Files are then opened so that each write is durable.
import { constants } from "node:fs";
import { open } from "node:fs/promises";
import type { FileHandle } from "node:fs/promises";
import { dirname } from "node:path";
import { hasPermissionModel, isForbidden, writeThroughFlag } from "./platform.js";
import { warnOnce } from "../common/warnings.js";

export async function sync(handle: FileHandle, call: "sync" | "datasync" = "sync"): Promise<void> {
  try {
    await handle[call]();
  } catch (error) {
    if (!isForbidden(error)) throw error;
    warnOnce(
      "SEEKCRYPT_NO_FSYNC",
      "Node's permission model forbids fsync. Files that are opened by path are written through " +
        "to the disk instead, but folders, lengths and your own handles cannot be synced. " +
        "A kill loses nothing; a power cut can lose a new file or damage an edit.",
    );
  }
}

let isSyncForbidden: boolean | undefined;

/** Returns `flags`, and adds the write-through flag if Node forbids `fsync`. */
export async function durableFlags(flags: number, path: string | Buffer): Promise<number> {
  if (!(flags & (constants.O_WRONLY | constants.O_RDWR)) || !hasPermissionModel()) return flags;
  // Only some versions of Node forbid `fsync`, and write-through is slow, so we test it once.
  isSyncForbidden ??= await probeSync(dirname(path.toString()));
  return isSyncForbidden === false ? flags : flags | writeThroughFlag();
}

/**
 * Tells whether Node forbids `fsync`. Returns undefined if the folder cannot be opened to try it.
 */
async function probeSync(folder: string): Promise<boolean | undefined> {
  const handle = await open(folder, "r").catch(() => undefined);
  if (!handle) return undefined;
  const isRefused = await handle.sync().then(() => false, isForbidden);
  await handle.close();
  return isRefused;
}
