import { readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { codeOf, sourceChanged, undoOnFailure } from "../common/errors.js";
import { localDisk } from "./disk.js";
import { sameFile, sameStamp } from "./stamp.js";
import type { DiskFile } from "./disk.js";
import { FileStore } from "./file-store.js";
import type { Access } from "./flags.js";
import type { JournaledPath, Orphan } from "./journal/journaled-path.js";
import { JournaledStore } from "./journal/journaled-store.js";
import { findOrphans } from "./journal/orphans.js";
import { SnapshotStore } from "./journal/snapshot-store.js";
import { assertNoWriterUnderOtherName, lock } from "./lock/lock.js";
import type { Unlock } from "./lock/lock.js";
import { createWhole } from "./publish.js";
import { fileOfJournal, journalPathOf } from "./sidecar.js";
import type { Store } from "./store.js";

/**
 * Opens the store for a path.
 * @param journaled If this is true, a regular file is read and written with a lock and a journal.
 */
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
  if (!plain.seekable) return plain;
  const target = journaledPath(plain.file, realPathOfOpened(path));
  const orphans = await undoOnFailure(
    () => findOrphans(target, false),
    () => plain.close(),
  );
  return new SnapshotStore(throughOrphans(target, orphans));
}

/**
 * Makes a reader use the file's orphaned journals. If a later writer starts a journal under the
 * file's own name, the reader switches to that one.
 */
function throughOrphans(target: JournaledPath, orphans: Orphan[]): JournaledPath {
  const [first] = orphans;
  if (first === undefined) return target;
  const atOpen = localDisk.stamp(target.journalPath);
  return {
    ...target,
    orphans,
    get journalPath() {
      const own = localDisk.stamp(target.journalPath);
      if (own && !sameStamp(own, atOpen)) return target.journalPath;
      const other = orphans.find(({ foundAt }) => foundAt !== target.journalPath);
      const orphan = own ? first : (other ?? first);
      return orphan.locate() ?? orphan.foundAt;
    },
  };
}

/** Nothing is created or discarded before the lock is held, since another writer may hold it. */
async function openForWriting(path: string, access: Access, wasAbsent: boolean): Promise<Store> {
  const openFile = async () => (await FileStore.open(path, { ...access, truncate: false })).file;
  const pathToBe = wasAbsent && access.create ? pathOfNewFile(path) : undefined;
  let file = pathToBe === undefined ? await openFile() : undefined;
  let unlock: Unlock | undefined;
  return undoOnFailure(
    async () => {
      let realPath = pathToBe ?? realPathOfOpened(path);
      unlock = await lock(realPath);
      let isNew = false;
      if (!file) {
        const { initialContent } = access;
        if (initialContent) file = await createWhole(path, realPath, initialContent, access);
        isNew = file !== undefined;
        file ??= await openFile();
        // HFS+ stores a new name in another Unicode form, and the next writer will lock that form.
        const stored = realPathOfOpened(path);
        if (stored !== realPath) {
          await unlock();
          unlock = await lock((realPath = stored));
        }
      }
      const opened = file.stamp();
      if (!sameFile(localDisk.stamp(realPath), opened)) throw sourceChanged("The file");
      const truncate = access.truncate && !access.exclusive;
      unlock.tieTo(opened);
      const target = journaledPath(file, realPath);
      const keepsContent = !truncate && !isNew && opened.size > 0;
      const orphans = keepsContent ? await orphansToRecover(target) : [];
      return JournaledStore.open({ ...target, orphans }, { truncate, unlock });
    },
    () => Promise.resolve(file?.close()).finally(unlock),
  );
}

/** Finds the orphans that a writer must recover from. Their own writer must have ended. */
async function orphansToRecover(target: JournaledPath): Promise<Orphan[]> {
  const orphans = await findOrphans(target, true);
  if (orphans.length === 0) return orphans;
  const formerPaths = orphans.flatMap(({ foundAt }) => fileOfJournal(foundAt) ?? []);
  await assertNoWriterUnderOtherName(target.path, target.file.stamp(), formerPaths);
  return orphans;
}

/** The call is synchronous, since the open has just brought the path into the kernel's cache. */
function realPathOfOpened(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    // A descriptor's path, such as /dev/stdin, may lead to a file that has no name.
    return path;
  }
}

/**
 * Returns the real path at which opening `path` would create a file. Returns undefined if no file
 * can be created there, and the open then reports why.
 */
function pathOfNewFile(path: string): string | undefined {
  let folder: string | undefined;
  try {
    folder = realpathSync.native(dirname(path));
    // Opening a dangling symbolic link creates the file that it points at.
    return pathOfNewFile(resolve(folder, readlinkSync(path)));
  } catch (error) {
    const isName = /^(ENOENT|EINVAL)$/.test(codeOf(error) ?? "") && path.endsWith(basename(path));
    return folder !== undefined && path !== "" && isName ? join(folder, basename(path)) : undefined;
  }
}

function journaledPath(file: DiskFile, path: string): JournaledPath {
  return { disk: localDisk, file, path, journalPath: journalPathOf(path) };
}
