import type { Disk, DiskFile } from "../disk.js";

/** Holds an open file together with its real path and the path of its journal. */
export interface JournaledPath {
  disk: Disk;
  file: DiskFile;
  path: string;
  journalPath: string;
  /** This stands for a job that edits many files. Its opens share their listings of a folder. */
  job?: object | undefined;
  /** If the file has left journals under other names, this lists every journal that it needs. */
  orphans?: Orphan[];
}

/**
 * An orphan is a journal that a moved or copied file left under its old name, and still needs. Its
 * path can change, because a writer of a new file at that name renames the journal.
 */
export interface Orphan {
  /** This is where the journal was when it was found. */
  foundAt: string;
  /** Returns where the journal is now, or undefined if it has been deleted. */
  locate(): string | undefined;
}

/**
 * Returns a copy of `target` whose `journalPath` is a getter for the orphan's current path. A
 * spread of the result (`{ ...result }`) reads the getter once, and no longer follows renames.
 */
export function withOrphan(target: JournaledPath, orphan: Orphan): JournaledPath {
  return {
    ...target,
    get journalPath() {
      return orphan.locate() ?? orphan.foundAt;
    },
  };
}
