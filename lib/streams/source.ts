import type { FileHandle } from "node:fs/promises";
import { checkBytes, wrongType } from "../common/checks/arguments.js";
import { copyOf, join, NO_BYTES } from "../common/bytes.js";
import { hasCode } from "../common/errors.js";
import { BlobStore, isBlob } from "../store/blob-store.js";
import type { BlobLike } from "../store/blob-store.js";
import { checkPath, isPath } from "../store/disk.js";
import { FileStore, isFileHandle } from "../store/file-store.js";
import type { Access } from "../store/flags.js";
import { openPath } from "../store/open.js";
import { isDirect } from "../store/store.js";
import type { CountingStore, InterruptibleStore, Store, WritableStore } from "../store/store.js";
import { CursorStore } from "./salmon/cursor-store.js";
import type { CursorStream } from "./salmon/cursor-store.js";
import { FileStream } from "./file-stream.js";
import { hintFor, isWebAddress } from "./hints.js";
import { hasOwnCursor } from "./salmon/own-cursor.js";
import { RandomAccessStream } from "./random-access-stream.js";
import { isLibraryMethod, stateOf } from "./stream-state.js";

/** These are the kinds of place where encrypted bytes can be kept. */
export type StreamSource = string | URL | FileHandle | RandomAccessStream | CursorStream | BlobLike;

export interface OpenedSource {
  store: Store;
  /** Aborts the store if it was opened here. A caller's own stream or handle stays open. */
  discard: () => Promise<void>;
}

/**
 * Turns whatever the caller gave as a source into a store.
 * @param journaled If this is true, a file that is opened by its path is locked and journaled.
 */
export async function openSource(
  source: unknown,
  access: Access,
  journaled: boolean,
): Promise<OpenedSource> {
  if (!isPath(source)) return { store: await storeOf(source), discard: async () => undefined };
  try {
    const store = await openPath(checkPath("source", source), access, journaled);
    return { store, discard: () => store.abort().catch(() => undefined) };
  } catch (error) {
    // The hint is added only after the open has failed, because a real path can look like a URL.
    if (
      isWebAddress(source) &&
      hasCode(error, "ENOENT", "ENAMETOOLONG", "ERR_INVALID_URL_SCHEME")
    ) {
      (error as Error).message += hintFor(source);
    }
    throw error;
  }
}

async function storeOf(source: unknown): Promise<Store> {
  if (isFileHandle(source)) return new FileStore(source);
  if (hasOwnCursor(source)) return new CursorStore(source as CursorStream).probe();
  if (source instanceof RandomAccessStream) return storeOver(source);
  if (isBlob(source)) return new BlobStore(source);
  const kinds = "a path, a file URL, a FileHandle, a Blob or a RandomAccessStream";
  throw wrongType("source", kinds + hintFor(source), source);
}

/**
 * Presents a user's stream as a store. If a subclass overrides a method, the override is called.
 */
export function storeOver(
  stream: RandomAccessStream,
): WritableStore & CountingStore & InterruptibleStore {
  const state = stateOf(stream);
  const { store } = state;
  const readDirect = state.direct?.sequence();
  const isPlainFile = stream.constructor === FileStream && isLibraryMethod(stream, "readAt");
  return {
    readable: stream.canRead(),
    writable: stream.canWrite(),
    seekable: stream.canSeek(),
    file: store?.file,
    ...(isPlainFile &&
      store &&
      isDirect(store) && { readDirectly: store.readDirectly.bind(store) }),
    read: (position, length, scratch) =>
      readDirect && isLibraryMethod(stream, "readAt")
        ? readDirect(position, length, scratch)
        : readFully(stream, position, length),
    size: () => stream.getLength(),
    revision: async () => state.direct?.revision() ?? {},
    pendingChanges: () => state.pendingChanges,
    write: (position, parts) => stream.writeAt(position, join(parts)),
    truncate: (length) => stream.setLength(length),
    commit: () => stream.flush(),
    close: () => stream.close(),
    abort: () => stream.abort(),
    interrupt: () => void stream.abort().catch(() => undefined),
  };
}

/** Reads until `length` bytes or the end, since a subclass may return short reads. */
async function readFully(stream: RandomAccessStream, position: number, length: number) {
  if (length === 0) return NO_BYTES;
  const parts: Buffer[] = [];
  for (let done = 0; done < length;) {
    const result = await stream.readAt(position + done, length - done);
    const part = checkBytes("the result of readAt", result);
    if (part.length === length) return part;
    if (part.length === 0) break;
    parts.push(copyOf(part));
    done += part.length;
  }
  return join(parts);
}
