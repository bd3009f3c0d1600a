// A file that is moved or copied during an edit leaves its journal under the old name, so every
// open by path searches the folder for such journals. This module lists them, and caches the
// listings, so that opening many files in one folder does not take quadratic time.
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasCode } from "../../common/errors.js";
import { Lru } from "../../common/lru.js";
import { localDisk } from "../disk.js";
import { sameFile, sameStamp } from "../stamp.js";
import type { Stamp } from "../stamp.js";
import { isLocal } from "../platform.js";
import { fileOfJournal, readStart } from "../sidecar.js";
import { isOverATickOld } from "./change-detector.js";
import { sharesAnEnd } from "./file-ends.js";
import type { FileEnds } from "./file-ends.js";
import type { JournaledPath } from "./journaled-path.js";
import { decodeHeader, HEADER_SIZE } from "./records.js";
import { throwIfTransient } from "./recovery.js";
import { asidePathOf } from "./removal.js";

/**
 * A folder is not searched for journals if `stat` gives it a larger size than this. On ext4, that
 * is about 20,000 entries.
 */
const MAX_FOLDER_SIZE = 1024 * 1024;
/** A folder with no more entries than this is listed again after every change. */
const SMALL_FOLDER_ENTRIES = 256;
/**
 * These limit the time spent on listing a large folder again and again. The listings may take
 * `BUDGET_MS` in a burst, and after that only `BUDGET_SHARE` of the time that passes.
 */
const BUDGET_MS = 100;
const BUDGET_SHARE = 0.01;
/**
 * A job that edits many files uses one listing for this long. Its own locks and journals change the
 * folder all the time, so it would otherwise list the folder again for every file.
 */
const SHARED_MS = 250;
const REMEMBERED_FOLDERS = 256;

export interface ListedJournal {
  path: string;
  stamp: Stamp;
  /**
   * These are the first and last bytes that the journal's file had before the edit. They are
   * undefined if the journal cannot be read.
   */
  before: FileEnds | undefined;
  /** These random bytes tell this journal from any other that takes its name. */
  salt?: Buffer;
}

interface Listing {
  journals: ListedJournal[];
  folder: Stamp;
  /** This is when the listing began, in milliseconds since 1970. */
  listedAt: number;
  /**
   * Each listing uses up part of a time budget that slowly refills. This is the value of
   * `performance.now()` at which the budget will be full again.
   */
  budgetFullAt: number;
  /** This stands for the job that made the listing, if a job that edits many files did. */
  job?: object | undefined;
}

const listings = new Lru<string, Listing>(REMEMBERED_FOLDERS);

/**
 * Returns the journals in the file's folder, other than its own, that may have been made for it.
 * In a large folder that keeps changing, and in a job that edits many files, the answer may come
 * from an outdated listing. Editing a file without its journal would make the damage permanent, so
 * a writer uses such a listing only if it was made after the file's last change.
 */
export function journalsThatMayFit(target: JournaledPath, isWriter: boolean): ListedJournal[] {
  const path = dirname(target.path);
  const folder = unlessInaccessible(() => localDisk.stamp(path));
  if (!folder || folder.size > MAX_FOLDER_SIZE) return [];
  const select = ({ journals }: Listing) =>
    journals.filter(
      ({ path, before }) =>
        path !== target.journalPath && (!before || sharesAnEnd(target.file, before)),
    );

  const known = listings.get(path);
  if (known && mayReuse(known, folder, target, isWriter)) {
    const journals = select(known);
    const isUnchanged = ({ path, stamp }: ListedJournal) => sameStamp(stamp, localDisk.stamp(path));
    if (journals.every(isUnchanged)) return journals;
  }
  const listing = { ...list(path, folder, known?.budgetFullAt), job: target.job };
  listings.set(path, listing);
  return select(listing);
}

/**
 * Returns the result of `ask`, or undefined if it throws. Errors that may be temporary, such as EIO
 * or EMFILE, are thrown on.
 */
export function unlessInaccessible<T>(ask: () => T): T | undefined {
  try {
    return ask();
  } catch (error) {
    throwIfTransient(error);
    return undefined;
  }
}

function mayReuse(
  listing: Listing,
  folder: Stamp,
  target: JournaledPath,
  isWriter: boolean,
): boolean {
  if (sameStamp(listing.folder, folder) && isOverATickOld(folder, listing.listedAt)) return true;
  // `target.job` is set when one call edits many files, as the rekey of a folder does. If the folder
  // may have changed, such a call must not use a listing that another call made, because a journal
  // may have been moved in between that listing and the start of this call.
  const isOfOtherCall = target.job !== undefined && target.job !== listing.job;
  if (isOfOtherCall || !sameFile(listing.folder, folder)) return false;
  const usedMs = (listing.budgetFullAt - performance.now()) * BUDGET_SHARE;
  const isShared = target.job !== undefined && Math.abs(Date.now() - listing.listedAt) < SHARED_MS;
  if (usedMs < BUDGET_MS && !isShared) return false;
  // A journal is made before its file is changed. So a listing that is newer than the file's last
  // write or rename includes every journal that the file left in this folder.
  return !isWriter || isOverATickOld(target.file.stamp(), listing.listedAt);
}

function list(path: string, folder: Stamp, lastBudgetFullAt = 0): Listing {
  const [listedAt, started] = [Date.now(), performance.now()];
  const names = isLocal(path) ? (unlessInaccessible(() => readdirSync(path)) ?? []) : [];
  const found = names.filter(fileOfJournal).flatMap((name) => withAside(join(path, name)));
  const journals = [...new Map(found.map((journal) => [journal.path, journal])).values()];
  const cost = (performance.now() - started) / BUDGET_SHARE;
  const isSmall = names.length <= SMALL_FOLDER_ENTRIES;
  const budgetFullAt = isSmall ? 0 : Math.max(lastBudgetFullAt, started) + cost;
  return { journals, folder, listedAt, budgetFullAt };
}

/**
 * Examines the journal at a listed path. Another process may have renamed it to an `.orphan-N` name
 * since the folder was listed, so those names are examined after it.
 */
function withAside(path: string): ListedJournal[] {
  const found = [examine(path)];
  const file = fileOfJournal(path) ?? path;
  for (let number = 1; localDisk.has(asidePathOf(file, number)); number++) {
    found.push(examine(asidePathOf(file, number)));
  }
  return found.filter((journal) => journal !== undefined);
}

/** Returns where a listed journal is now, or undefined if it has been deleted or overwritten. */
export function locateJournal({ path, salt }: ListedJournal): string | undefined {
  const isIt = (each: string) => salt !== undefined && examine(each)?.salt?.equals(salt);
  return isIt(path) ? path : journalPathsIn(dirname(path)).find(isIt);
}

function journalPathsIn(folder: string): string[] {
  const names = unlessInaccessible(() => readdirSync(folder)) ?? [];
  return names.filter(fileOfJournal).map((name) => join(folder, name));
}

/** Returns undefined for a journal that has no whole header, since its edit has changed nothing. */
function examine(path: string): ListedJournal | undefined {
  const stamp = unlessInaccessible(() => localDisk.stamp(path));
  if (!stamp?.isFile() || stamp.size < HEADER_SIZE) return undefined;
  try {
    const header = decodeHeader(readStart(path, HEADER_SIZE));
    return header && { path, stamp, before: header.before, salt: header.salt };
  } catch (error) {
    throwIfTransient(error);
    return hasCode(error, "ENOENT") ? undefined : { path, stamp, before: undefined };
  }
}
