// Every open by path looks for journals that its file has left behind under other names. This
// module lists them, and keeps the listings, so that opening many files does not take quadratic time.
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasCode } from "../../common/errors.js";
import { Lru } from "../../common/lru.js";
import { localDisk } from "../disk.js";
import { sameStamp } from "../stamp.js";
import type { DiskFile } from "../disk.js";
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

/** A folder whose own size is larger is not listed. On ext4, that is about 20,000 entries. */
const MAX_FOLDER_SIZE = 1024 * 1024;
/** A folder with no more entries than this is listed again after every change. */
const SMALL_FOLDER_ENTRIES = 256;
/** Listing a larger folder may take this much time at once, and then this share of the time. */
const BUDGET_MS = 100;
const BUDGET_SHARE = 0.01;
const REMEMBERED_FOLDERS = 256;

export interface ListedJournal {
  path: string;
  stamp: Stamp;
  /** These are the ends of the file before the journal's edit, or undefined if we cannot read them. */
  before: FileEnds | undefined;
  /** These random bytes tell this journal from any other that takes its name. */
  salt?: Buffer;
}

interface Listing {
  journals: ListedJournal[];
  folder: Stamp;
  /** This is when the listing began, in milliseconds since 1970. */
  listedAt: number;
  /** The time that listings have used is earned back by this value of `performance.now()`. */
  budgetFullAt: number;
}

const listings = new Lru<string, Listing>(REMEMBERED_FOLDERS);

/**
 * Returns the journals in the file's folder, other than its own, that may have been made for it.
 * A reader in a large folder that keeps changing may get an outdated answer. A writer does not,
 * because editing a file without its journal would make the damage permanent.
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
  if (known && mayReuse(known, folder, isWriter ? target.file : undefined)) {
    const journals = select(known);
    const isUnchanged = ({ path, stamp }: ListedJournal) => sameStamp(stamp, localDisk.stamp(path));
    if (journals.every(isUnchanged)) return journals;
  }
  const listing = list(path, folder, known?.budgetFullAt);
  listings.set(path, listing);
  return select(listing);
}

/** Returns undefined if `ask` fails, but throws the errors that another try might not meet. */
export function unlessInaccessible<T>(ask: () => T): T | undefined {
  try {
    return ask();
  } catch (error) {
    throwIfTransient(error);
    return undefined;
  }
}

function mayReuse(listing: Listing, folder: Stamp, fileToWrite: DiskFile | undefined): boolean {
  if (sameStamp(listing.folder, folder) && isOverATickOld(folder, listing.listedAt)) return true;
  const usedMs = (listing.budgetFullAt - performance.now()) * BUDGET_SHARE;
  if (usedMs < BUDGET_MS) return false;
  // A journal is made before its file is changed. So a listing that is newer than the file's last
  // write or rename includes every journal that the file needs.
  return !fileToWrite || isOverATickOld(fileToWrite.stamp(), listing.listedAt);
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
 * Examines the journal at a listed path. Another process may have set it aside since the listing,
 * so the journals that were set aside from that name are examined after it.
 */
function withAside(path: string): ListedJournal[] {
  return Array.from(pathsOfJournal(path), examine).filter((journal) => journal !== undefined);
}

/** Returns where a listed journal is now, or undefined if it has been deleted or overwritten. */
export function locateJournal({ path, salt }: ListedJournal): string | undefined {
  for (const each of pathsOfJournal(path))
    if (salt && examine(each)?.salt?.equals(salt)) return each;
  return undefined;
}

/** Yields each path that the journal which was at `path` can have, in the order that it takes them. */
function* pathsOfJournal(path: string): Generator<string> {
  yield path;
  const file = fileOfJournal(path) ?? path;
  for (let number = 1; localDisk.has(asidePathOf(file, number)); number++) {
    yield asidePathOf(file, number);
  }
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
