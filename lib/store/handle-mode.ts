// How a caller's FileHandle was opened. Append mode would put every write at the file's end.
import { constants, fstatSync, ftruncateSync, readSync, writeSync } from "node:fs";
import { hasCode, unsupported } from "../common/errors.js";
import type { Access } from "./flags.js";
import { descriptorInfo, ifOffered, isWindows } from "./platform.js";

export type HandleAccess = Pick<Access, "read" | "write">;

function appendMode(alternative = ""): Error {
  return unsupported(
    `The handle is ${alternative}in append mode, where the position of a write is ignored. ` +
      'Open it with "r+".',
  );
}

/** Undefined where the system does not show it, which is anywhere without Linux's /proc. */
export function accessOfHandle(fd: number, seekable: boolean): HandleAccess | undefined {
  const flags = descriptorInfo(fd, "flags");
  if (flags === undefined) return undefined;
  if (flags & constants.O_APPEND && seekable) throw appendMode();
  const mode = flags & (constants.O_WRONLY | constants.O_RDWR);
  return { read: mode !== constants.O_WRONLY, write: mode !== constants.O_RDONLY };
}

/**
 * Finds append mode by trying, and leaves the content as it was. Synchronous, so that nothing else
 * in this process sees the file in between.
 */
export function assertWritesInPlace(fd: number): void {
  const status = fstatSync(fd);
  if (!status.isFile()) return;
  const { size } = status;
  if (isWindows()) assertCanTruncate(fd, size);
  // Rewriting the first byte with itself changes nothing, unless the write is appended.
  const byte = Buffer.alloc(1);
  const position = ifOffered(() => readSync(fd, byte, 0, 1, 0)) === 1 ? 0 : size + 1;
  writeSync(fd, byte, 0, 1, position);
  const isAppended = fstatSync(fd).size === size + 1;
  if (isAppended || position > 0) ftruncateSync(fd, size);
  if (isAppended) throw appendMode();
}

/** A handle that appends may not truncate on Windows, so a byte could not be taken back. */
function assertCanTruncate(fd: number, size: number): void {
  try {
    ftruncateSync(fd, size);
  } catch (error) {
    throw hasCode(error, "EPERM") ? appendMode("read-only, or ") : error;
  }
}
