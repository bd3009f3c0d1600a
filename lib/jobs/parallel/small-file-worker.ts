// What a worker thread does for `encryptSmallFiles`. Here, blocking calls hold up nobody.
import {
  closeSync,
  constants,
  fchmodSync,
  fstatSync,
  fsync,
  futimesSync,
  linkSync,
  openSync,
  readSync,
  unlinkSync,
  writevSync,
} from "node:fs";
import { totalLength } from "../../common/bytes.js";
import { sealRun } from "../../engine/chunks.js";
import type { Recipe } from "../../formats/format.js";
import { codecFrom } from "../../formats/table.js";
import { systemPath } from "../../store/file-names.js";
import { ifOffered } from "../../store/platform.js";
import { PERMISSION_BITS, PRIVATE_MODE, timeArguments } from "../io/attributes.js";

export interface SmallFile {
  source: string;
  size: number;
  partial: string;
  target: string;
  header: Uint8Array;
  recipe: Recipe;
}

interface Attributes {
  /** Missing for that of the source. */
  mode: number | undefined;
  keepsTimes: boolean;
}

export interface Request {
  id: number;
  files: SmallFile[];
  attributes: Attributes;
}

export interface Reply {
  id: number;
  /** For each file, whether it is now whole and synced under its name. */
  done: boolean[];
}

export async function encryptBatch({ id, files, attributes }: Request): Promise<Reply> {
  const written = files.map((file) => ifOffered(() => write(file, attributes)));
  // All at once, so that the file system can make one commit of them.
  const synced = await Promise.all(written.map(syncAndClose));
  return { id, done: files.map((file, i) => finish(file, synced[i] ?? false)) };
}

/** The open partial file. */
function write(file: SmallFile, { mode, keepsTimes }: Attributes): number {
  const { plaintext, status } = readUnchanged(file);
  const whole = { position: 0, plaintext, endsFile: true };
  const parts = [file.header, ...sealRun(codecFrom(file.recipe), whole, 0n).parts];
  const descriptor = openSync(systemPath(file.partial), "wx", PRIVATE_MODE);
  try {
    if (writevSync(descriptor, parts) < totalLength(parts)) throw new Error("A short write.");
    if (mode !== PRIVATE_MODE) fchmodSync(descriptor, mode ?? status.mode & PERMISSION_BITS);
    if (keepsTimes) futimesSync(descriptor, ...timeArguments(status));
    return descriptor;
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}

function readUnchanged({ source, size }: SmallFile) {
  const descriptor = openSync(systemPath(source), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const status = fstatSync(descriptor);
    if (!status.isFile() || status.size !== size) throw new Error("The source has changed.");
    // One byte more, since files such as those in /proc hold more than they state.
    const bytes = Buffer.allocUnsafeSlow(size + 1);
    const isWhole = readSync(descriptor, bytes, 0, size + 1, 0) === size;
    const after = fstatSync(descriptor);
    if (!isWhole || after.size !== size || after.mtimeMs !== status.mtimeMs) {
      throw new Error("The source has changed.");
    }
    return { plaintext: bytes.subarray(0, size), status };
  } finally {
    closeSync(descriptor);
  }
}

async function syncAndClose(descriptor: number | undefined): Promise<boolean> {
  if (descriptor === undefined) return false;
  const failure = await new Promise((resolve) => fsync(descriptor, resolve));
  return succeeds(() => closeSync(descriptor)) && !failure;
}

/** A link never replaces anything, so this needs no lock. */
function finish({ partial, target }: SmallFile, isSynced: boolean): boolean {
  const isDone = isSynced && succeeds(() => linkSync(systemPath(partial), systemPath(target)));
  succeeds(() => unlinkSync(systemPath(partial)));
  return isDone;
}

function succeeds(call: () => void): boolean {
  return ifOffered(() => (call(), true)) ?? false;
}
