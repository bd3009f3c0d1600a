import type { FileHandle } from "node:fs/promises";
import { wrongType } from "../common/checks/arguments.js";
import { undoOnFailure } from "../common/errors.js";
import { checkPath } from "../store/disk.js";
import { FileStore, isFileHandle } from "../store/file-store.js";
import { accessOf } from "../store/flags.js";
import type { OpenFlags } from "../store/flags.js";
import { StoreStream } from "./store-stream.js";
import { stateOf } from "./stream-state.js";

/**
 * A stream over a plain, unencrypted file. Closing the stream closes the file's handle.
 *
 * @example
 * ```js
 * import { FileStream } from "seekcrypt";
 *
 * const file = await FileStream.open("notes.txt");
 * console.log(String(await file.readAt(1, 3))); // => ote
 * await file.close();
 * ```
 */
export class FileStream extends StoreStream {
  /**
   * @param handle Do not open it with `"a"`, because Linux then ignores the position of a write.
   */
  constructor(handle: FileHandle);
  /** @internal */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- only one of them is public
  constructor(store: FileStore);
  constructor(handle: FileHandle | FileStore) {
    if (!(handle instanceof FileStore || isFileHandle(handle))) {
      throw wrongType("handle", "a FileHandle of node:fs", handle);
    }
    super(handle instanceof FileStore ? handle : new FileStore(handle));
  }

  /**
   * Opens a file as `node:fs` does. With `"a"`, the cursor starts at the end and `write` appends to
   * the file.
   */
  static async open(
    path: string | URL,
    flags: OpenFlags = "r",
    mode?: number | string,
  ): Promise<FileStream> {
    const access = { ...accessOf(flags), mode };
    const stream = new FileStream(await FileStore.open(checkPath("path", path), access));
    if (access.append) {
      stateOf(stream).appends = true;
      await undoOnFailure(
        () => stream.seek(0, "end"),
        () => stream.abort(),
      );
    }
    return stream;
  }
}
