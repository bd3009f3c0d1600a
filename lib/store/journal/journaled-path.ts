import type { Disk, DiskFile } from "../disk.js";

/** Holds an open file together with its real path and the path of its journal. */
export interface JournaledPath {
  disk: Disk;
  file: DiskFile;
  path: string;
  journalPath: string;
  /** If the file has left journals under other names, this lists every journal that it needs. */
  orphans?: Orphan[];
}

/** A journal that a file needs. Its path can change, since a new writer at its name sets it aside. */
export interface Orphan {
  /** This is where the journal was when it was found. */
  foundAt: string;
  /** Returns where the journal is now, or undefined if it has been deleted. */
  locate(): string | undefined;
}

/** Returns `target` with a `journalPath` that follows the orphan. Spreading it fixes that path. */
export function withOrphan(target: JournaledPath, orphan: Orphan): JournaledPath {
  return {
    ...target,
    get journalPath() {
      return orphan.locate() ?? orphan.foundAt;
    },
  };
}
