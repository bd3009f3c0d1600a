import { mkdirSync, readdirSync, unlinkSync, writeFileSync } from "node:fs";
import { mkdir, readdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { ignoring } from "../../common/errors.js";
import { removeFile } from "../disk.js";
import { isLinux, isLocal, retryWhileInUse } from "../platform.js";

/**
 * These calls make a lock's folder, and work on the empty files in it. The folder's removal is not
 * among them. That frees a block and can wait for the disk, so it is left to the thread pool.
 */
export interface Entries {
  makeFolder(path: string): Promise<unknown>;
  list(folder: string): Promise<string[]>;
  /** Fails if the file exists. */
  makeFile(path: string): Promise<void>;
  /** Does nothing if the file is missing. */
  removeFile(path: string): Promise<void>;
}

const SYNCHRONOUS: Entries = {
  makeFolder: async (path) => mkdirSync(path),
  list: async (folder) => readdirSync(folder),
  makeFile: async (path) => writeFileSync(path, "", { flag: "wx" }),
  removeFile: (path) => (async () => unlinkSync(path))().catch(ignoring("ENOENT")),
};

const POOLED: Entries = {
  makeFolder: (path) => retryWhileInUse(() => mkdir(path)),
  list: (folder) => readdir(folder),
  makeFile: (path) => retryWhileInUse(() => writeFile(path, "", { flag: "wx" })),
  removeFile: (path) => removeFile(path),
};

/**
 * Returns the calls for the lock at `folder`. They are synchronous on Linux's local disks, where the
 * kernel usually answers in less time than a trip through the thread pool takes. Elsewhere they may
 * wait for a server or a virus scanner.
 */
export function entriesFor(folder: string): Entries {
  return isLinux() && isLocal(dirname(folder)) ? SYNCHRONOUS : POOLED;
}
