import {
  closeSync,
  constants,
  existsSync,
  fchmodSync,
  fsync,
  futimesSync,
  openSync,
  readSync,
} from "node:fs";
import { sourceChanged } from "../../common/errors.js";
import { free } from "../../common/memory.js";
import { sealRun } from "../../engine/chunks.js";
import { Reader } from "../../engine/reader.js";
import type { Recipe } from "../../formats/format.js";
import { codecFrom } from "../../formats/table.js";
import { MemoryStore } from "../../store/memory-store.js";
import { stampOfDescriptor } from "../../store/disk.js";
import { journalPathOf } from "../../store/sidecar.js";
import { sameWrites } from "../../store/stamp.js";
import { systemPath } from "../../store/file-names.js";
import { PERMISSION_BITS, PRIVATE_MODE, timeArguments } from "../io/attributes.js";
import { writeAll } from "./batch-task.js";

export interface SmallFile {
  source: string;
  /** The size that the source had when it was listed. */
  size: number;
  /** The access time from the listing. Reading the source's header may have changed it since. */
  atimeMs: number;
  /** The temporary name under which the output is written. */
  partial: string;
  /** The header and the keys of the encrypted file, which is the source or the target. */
  header: Uint8Array;
  recipe: Recipe;
}

/** Asks a worker to encrypt or decrypt small files, each to a new temporary file. */
export interface SmallFilesTask {
  direction: "encrypt" | "decrypt";
  files: SmallFile[];
  /** If this is missing, each output gets the mode of its source. */
  mode: number | undefined;
  keepsTimes: boolean;
  /** This shared flag is set when the process removes its partial files in order to end. */
  isEnding: Int32Array;
}

/**
 * Resolves to a boolean for each file, which is true if its output is written and synced. The caller
 * then names or removes the outputs, so a worker that dies at any point has changed no target.
 */
export async function writeSmallFiles(task: SmallFilesTask): Promise<boolean[]> {
  const written: (number | undefined)[] = [];
  for (const file of task.files) written.push(await write(file, task).catch(() => undefined));
  // The fsyncs run concurrently, so that the file system can combine them into one disk flush.
  return Promise.all(written.map(syncAndClose));
}

/** Writes the partial file, and resolves to its open descriptor. */
async function write(file: SmallFile, task: SmallFilesTask): Promise<number> {
  const { direction, mode, keepsTimes, isEnding } = task;
  const { content, stamp } = readUnchanged(file);
  const parts = await (direction === "encrypt" ? encrypted : decrypted)(content, file);
  assertNotEnding(isEnding);
  const fd = openSync(systemPath(file.partial), "wx", PRIVATE_MODE);
  try {
    // The process may have removed its partial files between the check above and the open. Nothing
    // would then remove this file, so it must stay empty.
    assertNotEnding(isEnding);
    writeAll(fd, 0, parts);
    free(parts);
    if (mode !== PRIVATE_MODE) fchmodSync(fd, mode ?? stamp.mode & PERMISSION_BITS);
    if (keepsTimes)
      futimesSync(fd, ...timeArguments({ atimeMs: file.atimeMs, mtimeMs: stamp.mtimeMs }));
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

function assertNotEnding(isEnding: Int32Array): void {
  if (Atomics.load(isEnding, 0)) throw new Error("The process is ending.");
}

function encrypted(plaintext: Buffer, { header, recipe }: SmallFile): Buffer[] {
  const { parts } = sealRun(codecFrom(recipe), { position: 0, plaintext, endsFile: true }, 0n);
  return [Buffer.from(header), ...parts];
}

/** Verifies every chunk and the digest of a stored file, and resolves to its plaintext. */
async function decrypted(stored: Buffer, file: SmallFile): Promise<Buffer[]> {
  const { source, header, recipe } = file;
  // A journal beside the source means that it is being edited. An update must then give the output
  // an earlier time, so that the next update copies the file again. Only the calling thread does
  // that, so this throws, and that thread takes the file over.
  const isBeingEdited = existsSync(systemPath(journalPathOf(source)));
  if (isBeingEdited || !stored.subarray(0, header.length).equals(header))
    throw sourceChanged("The source");
  const reader = new Reader(new MemoryStore(stored), codecFrom(recipe), stored.length);
  await reader.proveLength();
  return [await reader.read(0, reader.length)];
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
    return { content: bytes.subarray(0, size), stamp };
  } finally {
    closeSync(fd);
  }
}

async function syncAndClose(fd: number | undefined): Promise<boolean> {
  if (fd === undefined) return false;
  const failure = await new Promise((resolve) => fsync(fd, resolve));
  try {
    closeSync(fd);
    return !failure;
  } catch {
    return false;
  }
}
