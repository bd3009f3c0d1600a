import { accessSync, constants, existsSync, statSync } from "node:fs";
import { systemPath } from "../../store/file-names.js";
import { tryOrUndefined } from "../../common/errors.js";
import { setAttributes } from "./attributes.js";

// With `preserve`, outputs get the modes and mtimes of their originals, so files and folders may be
// read-only. These functions let the owner change such a file in place, and restore the modes and
// the folder's mtime afterwards.

const OWNER_WRITE = 0o200;
const MODE_BITS = 0o7777;

/**
 * The paths that are temporarily writable. Several tasks may use one path at once, and the last to
 * finish restores its mode.
 */
const inUse = new Map<string, { users: number; restore: () => void }>();

/**
 * Makes a read-only file or folder writable while `task` runs. If it belongs to another user, its
 * mode is left as it is.
 */
export function withOwnerWrite<T>(path: string, task: () => Promise<T>): Promise<T> {
  return sharing(path, () => allowWriting(path), task);
}

/**
 * Makes a read-only folder writable while `task` runs. The task creates and removes a lock and a
 * journal there, which changes the folder's mtime. The old mtime is restored if `times` is "keep"
 * or, by default, if it had been set on purpose.
 */
export function withFolderKept<T>(
  folder: string,
  times: "keep" | "fresh" | undefined,
  task: () => Promise<T>,
): Promise<T> {
  const prepare = () => {
    const status = statSync(systemPath(folder));
    // Making or removing an entry sets a folder's mtime and ctime to the same value. If they
    // differ, someone has set the mtime on purpose.
    const keepsTime = times === undefined ? status.mtimeMs !== status.ctimeMs : times === "keep";
    const restoreMode = allowWriting(folder);
    return () => {
      // Only the owner can set a time, and a folder's date is not worth failing the job for.
      if (keepsTime) tryOrUndefined(() => setAttributes(folder, status, undefined));
      restoreMode();
    };
  };
  return sharing(folder, prepare, task);
}

/** Whether the user owns a file or folder, and only its permissions keep them from writing to it. */
export function isReadOnlyByChoice(path: string): boolean {
  const { mode, uid } = statSync(systemPath(path));
  // Windows has no user ids.
  return (mode & OWNER_WRITE) === 0 && uid === (process.geteuid?.() ?? uid);
}

/**
 * For a dry run: throws if the real run could not make or remove an entry in this folder.
 * @param liftsProtection True if the real run would make the user's own read-only folders writable.
 */
export function assertCouldWriteIn(folder: string, liftsProtection = false): void {
  // The real run would have made a missing folder itself.
  if (!existsSync(systemPath(folder)) || (liftsProtection && isReadOnlyByChoice(folder))) return;
  accessSync(systemPath(folder), constants.W_OK);
}

/** Gives the owner write permission, and returns the function that takes it away again. */
function allowWriting(path: string): () => void {
  if (!isReadOnlyByChoice(path)) return () => undefined;
  const mode = statSync(systemPath(path)).mode & MODE_BITS;
  setAttributes(path, undefined, mode | OWNER_WRITE);
  return () => setAttributes(path, undefined, mode);
}

async function sharing<T>(path: string, prepare: () => () => void, task: () => Promise<T>) {
  const use = inUse.get(path) ?? { users: 0, restore: prepare() };
  inUse.set(path, use);
  use.users++;
  try {
    return await task();
  } finally {
    if (--use.users === 0) {
      inUse.delete(path);
      use.restore();
    }
  }
}
