import { realpathSync } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { wrongType } from "../common/arguments.js";
import { sourceChanged, undoOnFailure } from "../common/errors.js";
import { checkPath, isPath, localDisk } from "../store/disk.js";
import type { DiskFile } from "../store/disk.js";
import { FileStream, isFileHandle, openFileStream } from "./file-stream.js";
import type { Access } from "../store/flags.js";
import { CommittedFile } from "../store/journal/committed-file.js";
import { JournaledFile } from "../store/journal/journaled-file.js";
import { lock } from "../store/lock/lock.js";
import type { Site } from "../store/journal/recovery.js";
import { journalPathOf } from "../store/sidecar.js";
import { RandomAccessStream } from "./random-access-stream.js";

/** Where encrypted bytes are kept. */
export type StreamSource = string | URL | FileHandle | RandomAccessStream;

interface Base {
  stream: RandomAccessStream;
  /** Closes the stream if it was opened here. A caller's own stream or handle stays open. */
  discard: () => Promise<void>;
}

/** @param journaled Whether a file that is opened by path is locked and journaled. */
export async function openBase(source: unknown, access: Access, journaled: boolean): Promise<Base> {
  if (isPath(source)) {
    const stream = await openPath(checkPath("source", source), access, journaled);
    return { stream, discard: () => stream.abort() };
  }
  const stream = isFileHandle(source) ? new FileStream(source) : source;
  if (!(stream instanceof RandomAccessStream)) {
    throw wrongType("source", "a path, a file URL, a FileHandle or a RandomAccessStream", source);
  }
  return { stream, discard: async () => undefined };
}

async function openPath(path: string, access: Access, journaled: boolean) {
  if (access.write && localDisk.stamp(path)?.isFile() === false) {
    return openFileStream(path, access);
  }
  // Changing part of a chunk means reading it, whatever the caller's flags.
  const readable = { ...access, read: true, append: false };
  if (!journaled) return openFileStream(path, readable);
  // Nothing is discarded before the lock is held.
  const plain = await openFileStream(path, { ...readable, truncate: false });
  if (!plain.canSeek()) return plain;
  return undoOnFailure<RandomAccessStream>(
    () => (access.write ? forWriting(plain.file, path, access) : forReading(plain.file, path)),
    () => plain.abort(),
  );
}

async function forReading(file: DiskFile, path: string): Promise<CommittedFile> {
  return CommittedFile.over(siteOf(file, realPathOfOpened(path)));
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

async function forWriting(file: DiskFile, path: string, access: Access): Promise<JournaledFile> {
  const realPath = realPathOfOpened(path);
  const unlock = await lock(realPath);
  return undoOnFailure(async () => {
    if (localDisk.stamp(realPath)?.ino !== file.stamp().ino) throw sourceChanged("The file");
    return JournaledFile.over(siteOf(file, realPath), { truncate: access.truncate, unlock });
  }, unlock);
}

function siteOf(file: DiskFile, path: string): Site {
  return { disk: localDisk, file, path, journalPath: journalPathOf(path) };
}
