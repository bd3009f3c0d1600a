import {
  closeSync,
  constants,
  fchmodSync,
  fsync,
  futimesSync,
  linkSync,
  openSync,
  readSync,
  unlinkSync,
} from "node:fs";
import { sourceChanged, tryOrUndefined } from "../../common/errors.js";
import type { Recipe } from "../../formats/format.js";
import { stampOfDescriptor } from "../../store/disk.js";
import { sameWrites } from "../../store/stamp.js";
import { systemPath } from "../../store/file-names.js";
import { PERMISSION_BITS, PRIVATE_MODE, timeArguments } from "../io/attributes.js";
import { writeAll } from "./batch-task.js";
import { Batches, NO_SUMS } from "./batches.js";
import type { BatchIo } from "./batches.js";

export interface SmallFile {
  source: string;
  /** The size that the source had when it was listed. */
  size: number;
  /** The temporary name under which the output is written. */
  partial: string;
  target: string;
  header: Uint8Array;
  recipe: Recipe;
}

/** Asks a worker to encrypt small files to targets that do not exist yet. */
export interface SmallFilesTask {
  files: SmallFile[];
  /** If this is missing, each output gets the mode of its source. */
  mode: number | undefined;
  keepsTimes: boolean;
}

/** Encrypts the files. Resolves to a boolean for each: true if its target is written and synced. */
export async function encryptFiles(task: SmallFilesTask): Promise<boolean[]> {
  const written: (number | undefined)[] = [];
  for (const file of task.files) written.push(await write(file, task).catch(() => undefined));
  // The fsyncs run concurrently, so that the file system can combine them into one disk flush.
  const synced = await Promise.all(written.map(syncAndClose));
  return task.files.map((file, i) => publish(file, synced[i] ?? false));
}

/** Writes the partial file, and resolves to its open descriptor. */
async function write(file: SmallFile, { mode, keepsTimes }: SmallFilesTask): Promise<number> {
  const { plaintext, stamp } = readUnchanged(file);
  const batches = new Batches({ to: file.recipe, sourceSize: file.size, start: 0, end: file.size });
  const fd = openSync(systemPath(file.partial), "wx", PRIVATE_MODE);
  const io: BatchIo = {
    read: (position, size) => plaintext.subarray(position, position + size),
    write: (position, parts) => writeAll(fd, position, parts),
  };
  try {
    writeAll(fd, 0, [file.header]);
    let sums = NO_SUMS;
    for (let batch = 0; batch < batches.count; batch++) sums = await batches.run(batch, io, sums);
    if (mode !== PRIVATE_MODE) fchmodSync(fd, mode ?? stamp.mode & PERMISSION_BITS);
    if (keepsTimes) futimesSync(fd, ...timeArguments(stamp));
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

/** Reads a source, and throws unless it is a regular file that kept its listed size throughout. */
function readUnchanged({ source, size }: SmallFile) {
  const fd = openSync(systemPath(source), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stamp = stampOfDescriptor(fd);
    if (!stamp.isFile() || stamp.size !== size) throw sourceChanged("The source");
    // It asks for one byte more, since files such as those in /proc hold more than they state.
    const bytes = Buffer.allocUnsafeSlow(size + 1);
    const isWhole = readSync(fd, bytes, 0, size + 1, 0) === size;
    if (!isWhole || !sameWrites(stamp, stampOfDescriptor(fd))) throw sourceChanged("The source");
    return { plaintext: bytes.subarray(0, size), stamp };
  } finally {
    closeSync(fd);
  }
}

async function syncAndClose(fd: number | undefined): Promise<boolean> {
  if (fd === undefined) return false;
  const failure = await new Promise((resolve) => fsync(fd, resolve));
  return succeeds(() => closeSync(fd)) && !failure;
}

/**
 * Moves a synced temporary file to its target, and returns whether that worked. It uses `link`,
 * which fails instead of replacing an existing file, so no lock is needed.
 */
function publish({ partial, target }: SmallFile, isSynced: boolean): boolean {
  const isDone = isSynced && succeeds(() => linkSync(systemPath(partial), systemPath(target)));
  succeeds(() => unlinkSync(systemPath(partial)));
  return isDone;
}

function succeeds(call: () => void): boolean {
  return tryOrUndefined(() => (call(), true)) ?? false;
}
