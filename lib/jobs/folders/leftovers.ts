import { join } from "node:path";
import { hasRawBytes, realPathOf } from "../../store/file-names.js";
import { lock } from "../../store/lock/lock.js";
import { lockPathOf } from "../../store/sidecar.js";
import { removeAbandonedFiles } from "../io/partial-files.js";
import type { Entry } from "./entry.js";
import type { Run } from "./run.js";

/**
 * Removes the partial files that killed jobs left in a folder of the target. With `delete`, it also
 * removes the lock files of files that no longer exist. It never rejects.
 */
export async function removeLeftovers({ options, notices }: Run, folder: Entry): Promise<void> {
  if (!folder.sidecars || options.dryRun) return;
  const { left } = await removeAbandonedFiles(folder.path);
  for (const path of left) notices.add(path, "unfinished");
  if (options.delete) await removeOrphanedLocks(folder).catch(() => undefined);
}

/**
 * Removes lock files whose data file no longer exists. A job leaves one if it is killed just after
 * deleting a file, and no later writer would clear it. Each is removed by taking the lock and
 * releasing it, which fails harmlessly if the lock's owner is still alive.
 */
async function removeOrphanedLocks({ path, sidecars = [], children }: Entry): Promise<void> {
  if (hasRawBytes(path)) return;
  const inUse = new Set(children.map(({ name }) => lockPathOf(name)));
  for (const sidecar of sidecars) {
    const name = sidecar.slice(0, sidecar.lastIndexOf("."));
    if (lockPathOf(name) !== sidecar || inUse.has(sidecar)) continue;
    const unlock = await lock(join(realPathOf(path), name)).catch(() => undefined);
    await unlock?.();
  }
}
