import { dirname } from "node:path";
import { overlay, totalLength } from "../../common/bytes.js";
import { ignoring, undoOnFailure } from "../../common/errors.js";
import { HEAD_SIZE } from "./file-ends.js";
import type { Expected, FileGuard } from "./file-guard.js";
import type { JournaledPath } from "./journaled-path.js";

/**
 * Writes a file up to its first commit. There is nothing yet for a journal to protect, so the
 * writes go straight to the file, and it may be renamed meanwhile.
 */
export class NewFile {
  readonly written: Expected = { size: 0, head: Buffer.alloc(HEAD_SIZE) };

  constructor(
    private readonly target: JournaledPath,
    private readonly guard: FileGuard,
  ) {}

  async write(position: number, parts: Buffer[]): Promise<void> {
    this.guard.assertReadable(this.written);
    this.guard.noteWrite(position, totalLength(parts));
    await this.target.file.writeParts(position, parts);
    for (const part of parts) {
      if (position < HEAD_SIZE) overlay(this.written.head, 0, part, position);
      position += part.length;
    }
    this.written.size = Math.max(this.written.size, position);
  }

  async truncate(length: number): Promise<void> {
    this.guard.assertReadable(this.written);
    await this.target.file.truncate(length);
    this.written.head.fill(0, Math.min(length, HEAD_SIZE));
    this.written.size = length;
  }

  async commit(): Promise<void> {
    const { disk, file, journalPath } = this.target;
    await file.sync();
    // A folder that has been renamed is no longer there to be synced.
    await disk.syncFolder(dirname(journalPath)).catch(ignoring("ENOENT"));
    await undoOnFailure(
      async () => this.guard.assertReadable(this.written),
      () => this.guard.removeLateWrites(),
    );
  }
}
