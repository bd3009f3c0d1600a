import { join } from "node:path";
import { hasRawBytes, realPathOf } from "../../store/file-names.js";
import { lock } from "../../store/lock/lock.js";
import { lockPathOf } from "../../store/sidecar.js";
import { removeAbandonedFiles } from "../io/partial-files.js";
import type { Entry } from "./entry.js";
import type { Run } from "./run.js";

/** Removes what killed jobs have left in a folder of the target. It never rejects. */
export async function removeLeftovers({ options, notices }: Run, folder: Entry): Promise<void> {
  if (!folder.sidecars || options.dryRun) return;
  const { left } = await removeAbandonedFiles(folder.path);
  for (const path of left) notices.add(path, "unfinished");
  if (options.delete) await removeOrphanedLocks(folder).catch(() => undefined);
}

/**
 * A job that is killed just after deleting a file leaves that file's lock, and no writer will come
 * to clear it. Taking the lock and giving it up does so, and fails if its owner is alive.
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
