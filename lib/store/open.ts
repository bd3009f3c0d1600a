import { readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { codeOf, sourceChanged, undoOnFailure } from "../common/errors.js";
import { localDisk } from "./disk.js";
import type { DiskFile } from "./disk.js";
import { FileStore } from "./file-store.js";
import type { Access } from "./flags.js";
import type { JournaledPath } from "./journal/journal.js";
import { JournaledStore } from "./journal/journaled-store.js";
import { SnapshotStore } from "./journal/snapshot-store.js";
import { lock } from "./lock/lock.js";
import { journalPathOf } from "./sidecar.js";
import type { Store } from "./store.js";

/** @param journaled Whether a regular file is locked and journaled. */
export async function openPath(path: string, access: Access, journaled: boolean): Promise<Store> {
  const existing = access.write ? localDisk.stamp(path) : undefined;
  if (existing?.isFile() === false) return FileStore.open(path, access);
  // Changing part of a chunk means reading it, whatever the caller's flags.
  const readable = { ...access, read: true, append: false };
  if (!journaled) return FileStore.open(path, readable);
  return access.write ? openForWriting(path, readable, !existing) : openForReading(path, readable);
}

async function openForReading(path: string, access: Access): Promise<Store> {
  const plain = await FileStore.open(path, access);
  return plain.seekable
    ? new SnapshotStore(journaledPath(plain.file, realPathOfOpened(path)))
    : plain;
}

/** Nothing is made or discarded before the lock is held: another writer may be ahead of us. */
async function openForWriting(path: string, access: Access, isMissing: boolean): Promise<Store> {
  const openFile = async () => (await FileStore.open(path, { ...access, truncate: false })).file;
  const pathToBe = isMissing && access.create ? realPathToBe(path) : undefined;
  let file = pathToBe === undefined ? await openFile() : undefined;
  let unlock: (() => Promise<void>) | undefined;
  return undoOnFailure(
    async () => {
      let realPath = pathToBe ?? realPathOfOpened(path);
      unlock = await lock(realPath);
      if (!file) {
        file = await openFile();
        // HFS+ stores a new name in another Unicode form, and the next writer goes by that.
        const stored = realPathOfOpened(path);
        if (stored !== realPath) {
          await unlock();
          unlock = await lock((realPath = stored));
        }
      }
      if (localDisk.stamp(realPath)?.ino !== file.stamp().ino) throw sourceChanged("The file");
      const truncate = access.truncate && !access.exclusive;
      return JournaledStore.open(journaledPath(file, realPath), { truncate, unlock });
    },
    () => Promise.resolve(file?.close()).finally(unlock),
  );
}

/** Synchronous, since the open has just brought the path into the kernel's cache. */
function realPathOfOpened(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    // A descriptor's path, such as /dev/stdin, may lead to a file that has no name.
    return path;
  }
}

/** Where opening would make a missing file. Undefined if it cannot, and will say why. */
function realPathToBe(path: string): string | undefined {
  let folder: string | undefined;
  try {
    folder = realpathSync.native(dirname(path));
    // A link that leads nowhere makes its target.
    return realPathToBe(resolve(folder, readlinkSync(path)));
  } catch (error) {
    const isName = /^(ENOENT|EINVAL)$/.test(codeOf(error) ?? "") && path.endsWith(basename(path));
    return folder !== undefined && path !== "" && isName ? join(folder, basename(path)) : undefined;
  }
}

function journaledPath(file: DiskFile, path: string): JournaledPath {
  return { disk: localDisk, file, path, journalPath: journalPathOf(path) };
}
