// These functions create a file under a temporary name, and give it its final name once it is
// complete. No other process can then see the file half written.
import { linkSync, lstatSync, unlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasCode, undoOnFailure } from "../common/errors.js";
import { DiskFile, localDisk, removeFile } from "./disk.js";
import { FileStore } from "./file-store.js";
import { systemPath } from "./file-names.js";
import type { Access } from "./flags.js";
import { claimName, thisProcess } from "./lock/owner.js";
import { partialNameFor } from "./sidecar.js";

/**
 * Returns a unique temporary path in the folder of `path`. The name identifies this process, so if
 * the process is killed, a later job can tell that the file is abandoned and remove it.
 */
export function temporaryPathBeside(path: string): string {
  return join(dirname(path), partialNameFor(claimName(thisProcess())));
}

/**
 * Gives the temporary file the name `target`, or returns false if that name is taken. It makes a
 * hard link, because a rename would replace a file that has just appeared there.
 */
export async function publishNew(temporary: string, target: string): Promise<boolean> {
  const [from, to] = [systemPath(temporary), systemPath(target)];
  try {
    linkSync(from, to);
  } catch (error) {
    if (hasCode(error, "EEXIST")) return false;
    // FAT, Android and some network drives have no hard links, and each gives a different error.
    if (lstatSync(to, { throwIfNoEntry: false })) return false;
    await localDisk.rename(from, to);
    return true;
  }
  try {
    unlinkSync(from);
  } catch {
    await localDisk.remove(from);
  }
  return true;
}

/**
 * Creates a durable file with this content, and opens it. Returns undefined if the name is taken.
 * @param realPath This is `path` with its symbolic links resolved.
 */
export async function createWhole(path: string, realPath: string, content: Buffer, access: Access) {
  const temporary = temporaryPathBeside(realPath);
  const { file: made } = await FileStore.open(temporary, { ...access, exclusive: true });
  const discard = () => made.close().finally(() => removeFile(temporary));
  const isPublished = await undoOnFailure(async () => {
    await made.write(0, content);
    await made.sync();
    if (!(await publishNew(temporary, realPath))) return false;
    await localDisk.syncFolder(dirname(realPath));
    return true;
  }, discard);
  if (!isPublished) return discard().then(() => undefined);
  // Linux reports a descriptor that was opened under the removed temporary name as deleted, so we
  // open the file again by its final name. If that fails, as when the file's mode forbids writing,
  // we keep the first descriptor.
  const reopened = await FileStore.open(path, { ...access, create: false }).catch(() => undefined);
  if (!reopened) return new DiskFile(made.handle, path);
  await made.close();
  return reopened.file;
}
