import { renameSync } from "node:fs";
import { dirname } from "node:path";
import { totalLength } from "../../common/bytes.js";
import { sourceChanged, undoOnFailure } from "../../common/errors.js";
import { DiskFile } from "../disk.js";
import { temporaryPathBeside } from "../publish.js";
import type { JournaledPath } from "./journaled-path.js";
import { closeAndRemove } from "./removal.js";

const OWNER_READ_WRITE = 0o600;

/**
 * Creates a journal that holds `size` zeros. It gets the edited file's owner and mode, because
 * everyone who reads or recovers that file needs the journal too.
 */
export async function createJournal(target: JournaledPath, size: number): Promise<DiskFile> {
  const { disk, journalPath } = target;
  const { uid, gid, ...like } = target.file.stamp();
  const mode = (like.mode & 0o666) | OWNER_READ_WRITE;
  // Readers ignore an empty journal, so it can usually get its owner after it is created. But in a
  // sticky folder, a user could not remove a journal that root left behind. So root creates it
  // under a temporary name, and renames it once the user owns it.
  const isHandedOver = process.geteuid?.() === 0 && uid !== 0 && !disk.has(journalPath);
  const path = isHandedOver ? temporaryPathBeside(journalPath) : journalPath;
  const file = await disk.open(path, "wx+", mode);
  await undoOnFailure(
    async () => {
      await file.shareLike({ mode, uid, gid });
      await file.write(0, Buffer.alloc(size));
      if (!isHandedOver) return;
      // If the edited file was moved meanwhile, the writer of a new file at its old path may have
      // created a journal under this name, and the rename must not replace that journal.
      if (disk.has(journalPath)) throw sourceChanged("The file");
      renameSync(path, journalPath);
    },
    () => closeAndRemove({ ...target, journalPath: path }, file),
  );
  return isHandedOver ? new DiskFile(file.handle, journalPath) : file;
}

/** Writes the journal of one edit, from the start of `file`. */
export class JournalWriter {
  /** This counts the bytes that have been written so far. */
  size = 0;
  #hasUnsyncedRecords = false;

  /** @param isNewFile This is true if the file's name and owner are not yet durable. */
  constructor(
    private readonly target: JournaledPath,
    readonly file: DiskFile,
    private isNewFile: boolean,
  ) {}

  async append(parts: Buffer[], onThisThread = false): Promise<void> {
    if (parts.length === 0) return;
    await this.file.writeParts(this.size, parts, onThisThread);
    this.size += totalLength(parts);
    this.#hasUnsyncedRecords = true;
  }

  async makeDurable(): Promise<void> {
    const { disk, journalPath } = this.target;
    if (this.isNewFile) {
      // The two syncs run together, so the file system can serve both with one write of its log.
      // The file needs a full sync, which also stores its owner and mode.
      const fileSynced = this.file.sync();
      const folderSynced = disk.syncFolder(dirname(journalPath));
      await Promise.all([fileSynced, folderSynced]);
    } else if (this.#hasUnsyncedRecords) {
      await this.file.syncData();
    }
    this.isNewFile = this.#hasUnsyncedRecords = false;
  }
}
