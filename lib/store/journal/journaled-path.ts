import type { Disk, DiskFile } from "../disk.js";

/** Holds an open file together with its real path and the path of its journal. */
export interface JournaledPath {
  disk: Disk;
  file: DiskFile;
  path: string;
  journalPath: string;
  /** If the file has left journals under other names, this lists every journal that it needs. */
  orphans?: string[];
}
