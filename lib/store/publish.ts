// A file that is made under a temporary name, and then given its own, is never seen half made.
import { linkSync, lstatSync, unlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasCode, undoOnFailure } from "../common/errors.js";
import { DiskFile, localDisk, removeFile } from "./disk.js";
import { FileStore } from "./file-store.js";
import { systemPath } from "./file-names.js";
import type { Access } from "./flags.js";
import { claimName, thisProcess } from "./lock/owner.js";
import { partialNameFor } from "./sidecar.js";

/** The name says which process made it, so a later job can remove what a killed one left. */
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
  // Linux reports the first descriptor's file as deleted, so we open the file again by its name.
  // That fails if the file's mode forbids writing, and then we keep the first descriptor.
  const reopened = await FileStore.open(path, { ...access, create: false }).catch(() => undefined);
  if (!reopened) return new DiskFile(made.handle, path);
  await made.close();
  return reopened.file;
}
