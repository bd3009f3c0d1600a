import { lstatSync, rmSync } from "node:fs";
import { readdir, unlink } from "node:fs/promises";
import { join } from "node:path";
import { atExit } from "../../common/async/at-exit.js";
import { Lru } from "../../common/lru.js";
import { systemPath } from "../../store/file-names.js";
import { claimName, fateOf, parseClaim, thisProcess } from "../../store/lock/owner.js";
import { claimOfPartial, partialNameFor } from "../../store/sidecar.js";

// An output is first written to a temporary ("partial") file, whose name identifies the writing
// process. A later run can thus remove the files of a killed process, which may hold plaintext,
// without touching those of a process that is still running.

/**
 * A folder with more entries than this is searched for abandoned files only now and then, because
 * listing it for every new file would be slow.
 */
const LARGE_FOLDER = 256;
const LARGE_FOLDER_PAUSE_MS = 60_000;
const REMEMBERED_FOLDERS = 256;

const unfinished = new Set<string>();
let endingFlag: Int32Array | undefined;
const largeFolders = new Lru<string, number>(REMEMBERED_FOLDERS);

/**
 * Gives `task` the path for a new partial file in `folder`. If the process exits while the task is
 * running, the file at that path is removed.
 */
export function withPartialPath<T>(folder: string, task: (path: string) => Promise<T>): Promise<T> {
  return withPartialPaths((pathIn) => task(pathIn(folder)));
}

/** Like `withPartialPath`, but `task` gets a function that returns a new path on each call. */
export async function withPartialPaths<T>(
  task: (pathIn: (folder: string) => string) => Promise<T>,
): Promise<T> {
  const claim = claimName(thisProcess());
  const paths: string[] = [];
  const cancel = atExit(() => removeUnfinishedFiles(paths));
  try {
    return await task((folder) => {
      const path = join(folder, partialNameFor(claim + String(paths.length)));
      unfinished.add(path);
      paths.push(path);
      return path;
    });
  } finally {
    for (const path of paths) unfinished.delete(path);
    cancel();
  }
}

/**
 * Removes this process's partial files at once, for a process that is about to end and cannot wait
 * for its jobs to do so.
 */
export function removeUnfinishedFiles(paths: Iterable<string> = unfinished): void {
  if (endingFlag) Atomics.store(endingFlag, 0, 1);
  for (const path of paths) rmSync(systemPath(path), { force: true });
}

/**
 * Returns a flag in shared memory that tells worker threads that the process is ending. It is set
 * just before `removeUnfinishedFiles` removes anything, and is never cleared. A worker checks it
 * before it creates a partial file, and again before it writes to that file. So a file that is
 * created too late to be removed stays empty, and holds no plaintext.
 */
export function flagOfEnding(): Int32Array {
  return (endingFlag ??= new Int32Array(new SharedArrayBuffer(4)));
}

/**
 * Removes the partial files that dead processes have left in a folder. It never rejects. `left`
 * lists the files that could not be removed, and those whose writer cannot be shown to be dead or
 * alive, because it ran on another machine or was seekcrypt 0.1.
 */
export async function removeAbandonedFiles(folder: string) {
  const names = await readdir(systemPath(folder)).catch(() => []);
  const left: string[] = [];
  for (const name of names.filter((each) => claimOfPartial(each) !== undefined)) {
    const path = join(folder, name);
    if (!(await isDealtWith(path, name).catch(() => false))) left.push(path);
  }
  return { left, entries: names.length };
}

/**
 * Removes the partial files of dead processes from a folder. It skips a large folder that was
 * searched recently, since a server may call it for every upload.
 */
export async function tidyFolder(folder: string): Promise<void> {
  if (performance.now() < (largeFolders.get(folder) ?? 0)) return;
  const { entries } = await removeAbandonedFiles(folder);
  if (entries > LARGE_FOLDER) largeFolders.set(folder, performance.now() + LARGE_FOLDER_PAUSE_MS);
}

async function isDealtWith(path: string, name: string): Promise<boolean> {
  const status = lstatSync(systemPath(path), { throwIfNoEntry: false });
  if (!status?.isFile() || unfinished.has(path)) return true;
  const owner = parseClaim(claimOfPartial(name) ?? "");
  const fate = owner ? fateOf(owner, status.ctimeMs) : "unknown";
  if (fate === "dead") await unlink(systemPath(path));
  return fate !== "unknown";
}
