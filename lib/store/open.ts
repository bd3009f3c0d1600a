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
  // The file is opened for reading whatever the caller's flags say, because changing part of an
  // encrypted chunk requires reading the whole chunk first.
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
 * Returns `target` with a `journalPath` that leads to one of the `orphans`, the journals that the
 * file left under other names when it was moved or copied. If a writer later starts a journal under
 * the file's own name, `journalPath` leads to that one instead.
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

/**
 * Opens a file for writing, with a lock and a journal. The file is not created or truncated until
 * we have the lock, since another writer may be using it.
 */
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
        // HFS+ may store a new file's name in another Unicode form. The next writer will lock the
        // stored form of the name, so we must lock that form too.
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
      const target = { ...journaledPath(file, realPath), job: access.job };
      const keepsContent = !truncate && !isNew && opened.size > 0;
      const orphans = keepsContent ? await orphansToRecover(target) : [];
      return JournaledStore.open({ ...target, orphans }, { truncate, unlock });
    },
    () => Promise.resolve(file?.close()).finally(unlock),
  );
}

/**
 * Returns the journals that the file left under other names, and that a writer must apply first.
 * Throws `ERR_LOCKED` if a writer still has the file open under another name.
 */
async function orphansToRecover(target: JournaledPath): Promise<Orphan[]> {
  const orphans = await findOrphans(target, true);
  if (orphans.length === 0) return orphans;
  const formerPaths = orphans.flatMap(({ foundAt }) => fileOfJournal(foundAt) ?? []);
  await assertNoWriterUnderOtherName(target.path, target.file.stamp(), formerPaths);
  return orphans;
}

/**
 * Resolves the links in a path that has just been opened. A synchronous call is fast enough, since
 * the open has brought the path into the kernel's cache.
 */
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
