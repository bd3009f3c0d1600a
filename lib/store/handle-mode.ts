// These functions find out how a user's FileHandle was opened. A handle in append mode must be
// refused, because it would put every write at the end of the file.
import { constants, fstatSync, ftruncateSync, readSync, writeSync } from "node:fs";
import { hasCode, tryOrUndefined, unsupported } from "../common/errors.js";
import type { Access } from "./flags.js";
import { descriptorInfo, isWindows } from "./platform.js";

export type HandleAccess = Pick<Access, "read" | "write">;

function appendMode(alternative = ""): Error {
  return unsupported(
    `The handle is ${alternative}in append mode, where the position of a write is ignored. ` +
      'Open it with "r+".',
  );
}

/**
 * Returns whether a descriptor can read and write, and throws if it is a file in append mode.
 * Without Linux's /proc it cannot tell, and returns undefined.
 */
export function accessOfHandle(fd: number, seekable: boolean): HandleAccess | undefined {
  const flags = descriptorInfo(fd, "flags");
  if (flags === undefined) return undefined;
  if (flags & constants.O_APPEND && seekable) throw appendMode();
  const mode = flags & (constants.O_WRONLY | constants.O_RDWR);
  return { read: mode !== constants.O_WRONLY, write: mode !== constants.O_RDONLY };
}

/**
 * Throws if the descriptor is in append mode. It finds out by a trial write, and leaves the content
 * as it was. It is synchronous, so that nothing else in this process sees the trial.
 */
export function assertWritesInPlace(fd: number): void {
  const status = fstatSync(fd);
  if (!status.isFile()) return;
  const { size } = status;
  if (isWindows()) assertCanTruncate(fd, size);
  // Rewriting the first byte with itself changes nothing, unless the write is appended.
  const byte = Buffer.alloc(1);
  const position = tryOrUndefined(() => readSync(fd, byte, 0, 1, 0)) === 1 ? 0 : size + 1;
  writeSync(fd, byte, 0, 1, position);
  const isAppended = fstatSync(fd).size === size + 1;
  if (isAppended || position > 0) ftruncateSync(fd, size);
  if (isAppended) throw appendMode();
}

/**
 * Throws if the handle cannot truncate its file. Windows refuses that in append mode, and a trial
 * write that was appended could then not be removed again.
 */
function assertCanTruncate(fd: number, size: number): void {
  try {
    ftruncateSync(fd, size);
  } catch (error) {
    throw hasCode(error, "EPERM") ? appendMode("read-only, or ") : error;
  }
}
