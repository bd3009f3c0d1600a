import type { FileHandle } from "node:fs/promises";
import { NO_BYTES } from "../common/bytes.js";
import { hasCode, sourceChanged, undoOnFailure } from "../common/errors.js";
import { PERMISSION_BITS, PRIVATE_MODE } from "../jobs/io/attributes.js";
import { AesStream } from "../streams/aes-stream.js";
import { CipherStore } from "../streams/cipher-store.js";
import { stateOf } from "../streams/stream-state.js";
import type { Flags } from "./arguments.js";
import { systemError } from "./errors.js";
import type { Folder } from "./folder.js";
import { existing } from "./paths.js";
import type { Place } from "./paths.js";
import { afterUmask, locateFile, piecesOf, publish } from "./publish.js";
import type { Retry } from "./turns.js";

export interface FileRequest {
  path: string;
  flags: Flags;
  /** The permissions of a file that the open makes, before the umask. */
  mode: number;
  signal?: AbortSignal | undefined;
}

/**
 * Opens a file as `node:fs` would. A missing file is first made empty, and an existing one is
 * truncated within an edit, so that readers and crashes always find a valid file.
 */
export async function openFile(folder: Folder, request: FileRequest, retry: Retry) {
  const { path, flags, signal } = request;
  const mode = afterUmask(request.mode);
  let isOurs = false as boolean;
  const stream = await retry(async () => {
    const look = () =>
      locateFile(folder, path, { ...flags, exclusive: flags.exclusive && !isOurs });
    let place = await look();
    if (!place.found) {
      // The file is opened again below, so for now its owner must be able to read and write it.
      isOurs = await makeEmpty(folder, place, mode | PRIVATE_MODE, signal);
      place = await look();
    }
    return openExisting(folder, place, request);
  });
  return undoOnFailure(
    async () => {
      if (isOurs && (mode & PRIVATE_MODE) !== PRIVATE_MODE) await storedFileOf(stream).chmod(mode);
      if (flags.truncate && (await stream.getLength()) > 0) await stream.setLength(0);
      return stream;
    },
    () => stream.abort(),
  );
}

/** Resolves to false if another process has made the file first. */
async function makeEmpty(folder: Folder, place: Place, mode: number, signal?: AbortSignal) {
  const file = { pieces: () => piecesOf(NO_BYTES), mode, exclusive: !place.found, signal };
  return publish(folder, place, file).catch((error: unknown) => {
    if (hasCode(error, "EEXIST")) return false;
    throw error;
  });
}

async function openExisting(folder: Folder, place: Place, { flags, signal }: FileRequest) {
  // The file was removed after we made it. This error makes the caller retry, and create it again.
  if (!place.found && flags.create) throw sourceChanged("The file");
  const { kind, stored, status } = existing(place);
  if (kind === "folder") throw systemError("EISDIR");
  const access = flags.write ? { flags: "r+" as const } : { allowAppends: true };
  const open = () => AesStream.open(stored, { ...folder.openOptions, ...access, signal });
  try {
    return await open();
  } catch (error) {
    if (flags.create && hasCode(error, "ENOENT")) throw sourceChanged("The file");
    // A damaged file cannot be edited, but a caller that truncates it does not need its content.
    const isDamaged = hasCode(error, "ERR_CORRUPT", "ERR_TRUNCATED", "ERR_FORMAT");
    const mode = status.mode & PERMISSION_BITS;
    if (flags.truncate && isDamaged && (await makeEmpty(folder, place, mode, signal)))
      return open();
    throw error;
  }
}

/** The handle of the encrypted file on the disk, which has the file's times, owner and mode. */
export function storedFileOf(stream: AesStream): FileHandle {
  const { store } = stateOf(stream);
  const file = store instanceof CipherStore ? store.base.file : undefined;
  if (!file) throw systemError("EBADF");
  return file.handle;
}

/** Runs `change` on an open file, and closes it. All of the change is committed, or none of it. */
export async function commitAll(stream: AesStream, change: () => Promise<void>): Promise<void> {
  await undoOnFailure(change, () => stream.abort());
  await stream.close();
}
