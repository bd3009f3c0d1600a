import { rmdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { hasCode, ignoring } from "../common/errors.js";
import { shownNamesIn } from "../jobs/folders/collisions.js";
import type { Entry } from "../jobs/folders/entry.js";
import { planForJournal, syncFolder } from "../jobs/io/atomic-file.js";
import { removeAbandonedFiles } from "../jobs/io/partial-files.js";
import { localDisk, removeFile } from "../store/disk.js";
import { lock } from "../store/lock/lock.js";
import { fileOfJournal, lockPathOf } from "../store/sidecar.js";
import { asFinal, systemError } from "./errors.js";
import type { Folder } from "./folder.js";
import { existing, isDots, list, locate } from "./paths.js";
import type { Found, Place } from "./paths.js";
import { inTurn } from "./turns.js";
import type { Retry } from "./turns.js";

export function unlink(folder: Folder, path: string): Promise<void> {
  return inTurn(folder, [path], {}, async (retry) => {
    const found = existing(await locate(folder, path));
    if (found.kind === "folder") throw systemError("EISDIR");
    await retry(() => deleteFile(deletable(found)));
  });
}

/** Does the work of `rmdir`. */
export function removeFolder(folder: Folder, path: string, isRecursive: boolean): Promise<void> {
  return inTurn(folder, [path], { coversBelow: true }, async (retry) => {
    const place = await locate(folder, path);
    if (existing(place).kind === "file") throw systemError("ENOTDIR");
    const stored = deletableFolder(folder, place);
    if (isRecursive) await deleteTree(folder, await list(folder, stored, true), retry);
    else await retry(() => deleteEmptyFolder(folder, stored));
  });
}

/** Does the work of `rm`. */
export function remove(folder: Folder, path: string, how: { recursive: boolean; force: boolean }) {
  const removing = inTurn(folder, [path], { coversBelow: true }, async (retry) => {
    const place = await locate(folder, path);
    const found = existing(place);
    if (found.kind === "file") return retry(() => deleteFile(deletable(found)));
    if (!how.recursive) throw isFolderError(path);
    await deleteTree(folder, await list(folder, deletableFolder(folder, place), true), retry);
  });
  return how.force ? removing.catch(ignoring("ENOENT")) : removing;
}

function isFolderError(path: string): unknown {
  const message = `Path is a directory: rm returned EISDIR (is a directory) ${path}`;
  const details = { name: "SystemError", code: "ERR_FS_EISDIR", errno: 21, syscall: "rm", path };
  return asFinal(Object.assign(new Error(message), details));
}

/**
 * Returns the path to delete. It throws for an entry whose real name is lost or in conflict, since
 * that may be the only copy of something.
 */
function deletable({ stored, hasStandInName }: Found): string {
  if (hasStandInName) throw systemError("EPERM");
  return stored;
}

function deletableFolder({ root }: Folder, place: Place): string {
  const stored = deletable(existing(place));
  if (stored === root) throw systemError("EBUSY");
  if (isDots(place.name)) throw systemError(place.name === "." ? "EINVAL" : "ENOTEMPTY");
  return stored;
}

async function deleteFile(stored: string): Promise<void> {
  const unlock = await lock(stored);
  try {
    if (!localDisk.has(stored)) throw systemError("ENOENT");
    const freeJournalName = await planForJournal(stored);
    await localDisk.remove(stored);
    if (!freeJournalName) return;
    // The file needs its journal for as long as a power cut could bring the file back.
    await syncFolder(dirname(stored));
    await freeJournalName();
  } finally {
    await unlock();
  }
}

/** Deletes the entries that `readdir` shows under their own names, and then the folder. */
async function deleteTree(folder: Folder, top: Entry, retry: Retry): Promise<void> {
  for (const [entry, shown] of shownNamesIn(top)) {
    if (entry.nameFlaw ?? shown !== entry.plainName) continue;
    const deleting =
      entry.kind === "folder"
        ? deleteTree(folder, entry, retry)
        : retry(() => deleteFile(entry.path));
    await deleting.catch(ignoring("ENOENT"));
  }
  await retry(() => deleteEmptyFolder(folder, top.path));
}

async function deleteEmptyFolder(folder: Folder, stored: string): Promise<void> {
  try {
    await rmdir(stored);
  } catch (error) {
    if (!hasCode(error, "ENOTEMPTY", "EEXIST")) throw error;
    await clearLeftovers(folder, stored);
    await rmdir(stored);
  }
}

/** Empties a folder that holds only other programs' litter and what dead writers have left. */
export async function clearLeftovers(folder: Folder, stored: string): Promise<void> {
  const { children, sidecars = [] } = await list(folder, stored);
  if (children.some(({ kind, omitted }) => kind !== "file" || omitted !== "litter")) {
    throw systemError("ENOTEMPTY");
  }
  for (const { path } of children) await removeFile(path);
  await removeAbandonedFiles(stored);
  for (const sidecar of sidecars.map((name) => join(stored, name))) {
    const file = sidecar.slice(0, sidecar.lastIndexOf("."));
    const isJournal = fileOfJournal(sidecar) !== undefined;
    if (!isJournal && lockPathOf(file) !== sidecar) continue;
    // Taking a lock and giving it up clears it, and fails while its owner is alive.
    const unlock = await lock(file);
    try {
      if (isJournal && !localDisk.has(file)) await removeFile(sidecar);
    } finally {
      await unlock();
    }
  }
}
