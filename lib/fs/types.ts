import type { createReadStream, createWriteStream, Mode, PathLike, promises } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import type { CipherOptions } from "../formats/settings.js";
import type { AesStream } from "../streams/aes-stream.js";

/** The secret of a folder, and how its files are stored. Give `key` or `password`. */
export interface OpenFolderOptions extends Pick<
  CipherOptions,
  "key" | "password" | "recoveryKey" | "context" | "chunkSize" | "scryptCost" | "maxScryptCost"
> {
  /** Encrypt the names of files and folders too. A vault needs this every time that it is opened. */
  hideNames?: boolean;
  /** How many milliseconds a call waits for another writer of its file. Default: 10,000. */
  lockTimeout?: number;
  /** Stops the opening of the folder. It has no effect on later calls. */
  signal?: AbortSignal;
}

/** An open file. Others see its changes after `sync` or `close`. Its `fd` is always -1. */
export interface FolderFileHandle extends FileHandle {
  /** Returns the stream that the handle reads and writes. The stream has a cursor of its own. */
  asAesStream(): AesStream;
}

/** The methods of `node:fs/promises` for the plaintext of a folder. They work when destructured. */
export interface EncryptedFolder extends Pick<
  typeof promises,
  | "access"
  | "appendFile"
  | "chmod"
  | "constants"
  | "copyFile"
  | "lstat"
  | "mkdir"
  | "readdir"
  | "readFile"
  | "readlink"
  | "rename"
  | "rm"
  | "rmdir"
  | "stat"
  | "symlink"
  | "truncate"
  | "unlink"
  | "utimes"
  | "writeFile"
> {
  open: (path: PathLike, flags?: string | number, mode?: Mode) => Promise<FolderFileHandle>;
  createReadStream: typeof createReadStream;
  createWriteStream: typeof createWriteStream;
}
