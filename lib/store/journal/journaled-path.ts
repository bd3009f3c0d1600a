import type { Disk, DiskFile } from "../disk.js";

/** An open file, and where its journal is kept. */
export interface JournaledPath {
  disk: Disk;
  file: DiskFile;
  path: string;
  journalPath: string;
}
