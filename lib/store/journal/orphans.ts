// An orphan is a journal whose file is no longer at the journal's name: it was moved, or copied and
// then emptied, while an edit was unfinished. That file may need the journal for its last commit.
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { Lru } from "../../common/lru.js";
import { localDisk, sameFile, sameStamp } from "../disk.js";
import type { Stamp } from "../disk.js";
import { ifOffered, isLocal } from "../platform.js";
import { fileOfJournal } from "../sidecar.js";
import { isOverATickOld } from "./change-detector.js";
import type { JournaledPath } from "./journaled-path.js";
import { stateOfEdit } from "./recovery.js";

/** A folder's own size grows with its entries. This is some 20,000 of them on ext4. */
const MAX_FOLDER_SIZE = 1024 * 1024;
const LARGE_FOLDER_ENTRIES = 256;
/** A large folder that keeps changing is listed for at most this share of the time. */
const LISTING_SHARE = 0.01;
const REMEMBERED_FOLDERS = 256;

interface Listing {
  journals: string[];
  /** The listing holds while the folder has this stamp. */
  stamp: Stamp | undefined;
  /** The listing is used until this time, even if the folder has changed. */
  reuseUntil: number;
}

const listings = new Lru<string, Listing>(REMEMBERED_FOLDERS);

/** The path of an orphan in the file's folder that the file needs, if its own journal does not fit. */
export async function findOrphanFor(target: JournaledPath): Promise<string | undefined> {
  const others = journalsIn(dirname(target.path)).filter((path) => path !== target.journalPath);
  const timed = others.map((path) => ({
    path,
    time: ifOffered(() => localDisk.stamp(path))?.mtimeMs ?? 0,
  }));
  // If two edits of one commit were cut off, the earlier one was undone before the later began.
  for (const { path } of timed.sort((a, b) => b.time - a.time)) {
    const candidate = { ...target, journalPath: path };
    if ((await stateOfEdit(candidate)) !== "unfinished") continue;
    if (await servesAnotherFile(candidate)) continue;
    return (await stateOfEdit(target)) ? undefined : path;
  }
  return undefined;
}

/** A journal fits a copy of its file too, but it is no orphan while the original is beside it. */
async function servesAnotherFile(candidate: JournaledPath): Promise<boolean> {
  const path = fileOfJournal(candidate.journalPath);
  const found = path === undefined ? undefined : ifOffered(() => localDisk.stamp(path));
  if (!path || !found?.isFile() || sameFile(found, candidate.file.stamp())) return false;
  const file = await localDisk.open(path, "r").catch(() => undefined);
  if (!file) return true;
  const state = await stateOfEdit({ ...candidate, file, path }).finally(() => file.close());
  return state !== undefined;
}

/** Every open by path asks, so this gives up wherever a listing would be slow. */
function journalsIn(folder: string): string[] {
  const stamp = ifOffered(() => localDisk.stamp(folder));
  if (!stamp || stamp.size > MAX_FOLDER_SIZE) return [];
  const started = performance.now();
  const known = listings.get(folder);
  if (known && (started < known.reuseUntil || sameStamp(known.stamp, stamp))) return known.journals;

  const isSettled = isOverATickOld(stamp, Date.now());
  const names = isLocal(folder) ? (ifOffered(() => readdirSync(folder)) ?? []) : [];
  const journals = names.filter(fileOfJournal).map((name) => join(folder, name));
  const isLarge = names.length > LARGE_FOLDER_ENTRIES;
  const reuseUntil = isLarge ? started + (performance.now() - started) / LISTING_SHARE : 0;
  listings.set(folder, { journals, stamp: isSettled ? stamp : undefined, reuseUntil });
  return journals;
}
