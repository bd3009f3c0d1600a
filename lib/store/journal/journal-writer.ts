import { dirname } from "node:path";
import { totalLength } from "../../common/bytes.js";
import { undoOnFailure } from "../../common/errors.js";
import type { DiskFile } from "../disk.js";
import type { JournaledPath } from "./journal.js";

/** Makes a journal of `size` zeros. Whoever reads or recovers the edited file needs this one too. */
export async function createJournal(target: JournaledPath, size: number): Promise<DiskFile> {
  const like = target.file.stamp();
  const mode = like.mode & 0o666;
  const file = await target.disk.open(target.journalPath, "wx+", mode);
  await undoOnFailure(
    async () => {
      await file.shareLike({ mode, uid: like.uid, gid: like.gid });
      await file.write(0, Buffer.alloc(size));
    },
    () => file.close(),
  );
  return file;
}

/** Writes the journal of one edit, from the start of `file`. */
export class JournalWriter {
  /** The bytes written so far. */
  size = 0;
  #hasUnsyncedRecords = false;

  /** @param isNewFile Its name and owner are not yet durable. */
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
      // Together, since a file system can serve both with one write of its own log.
      await Promise.all([
        this.file.sync(), // with its owner and mode
        disk.syncFolder(dirname(journalPath)),
      ]);
    } else if (this.#hasUnsyncedRecords) {
      await this.file.syncData();
    }
    this.isNewFile = this.#hasUnsyncedRecords = false;
  }
}
