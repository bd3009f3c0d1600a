import type { Disk, DiskFile } from "../disk.js";

/** An open file, and where its journal is kept. */
export interface JournaledPath {
  disk: Disk;
  file: DiskFile;
  path: string;
  journalPath: string;
  /** If the file has left journals under other names, this lists every journal that it needs. */
  orphans?: string[];
}
