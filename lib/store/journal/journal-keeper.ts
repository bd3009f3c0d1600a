import { unlinkSync } from "node:fs";
import { atExit } from "../../common/at-exit.js";
import type { DiskFile } from "../disk.js";
import { ifOffered, isWindows } from "../platform.js";
import { FileGuard } from "./file-guard.js";
import { createJournal, JournalWriter } from "./journal-writer.js";
import type { JournaledPath } from "./journaled-path.js";
import type { EditLimits } from "./limits.js";
import { REUSABLE_SIZE } from "./records.js";
import { closeAndRemove, pathOfOwnJournal } from "./removal.js";

/** A journal that grows in turn with its file lies in scraps on the disk, which sync more slowly. */
const RESERVED_PAGES = 6;

interface Spare {
  file: DiskFile;
  stopWaiting: () => void;
}

/**
 * Makes and removes the journals of one writer. Making one durably takes longer than the rest of a
 * small commit, so while commits follow closely, each journal is written over the last.
 */
export class JournalKeeper {
  /** The edit under way has followed the last commit closely. */
  isBusy = false;
  readonly guard: FileGuard;
  #spare: Spare | undefined;
  /** Kept when it has failed, for the next call to report. */
  #removal: Promise<unknown> | undefined;
  #lastCommitAt = -Infinity;
  #createdAt = -Infinity;

  constructor(
    private readonly target: JournaledPath,
    private readonly limits: EditLimits,
  ) {
    this.guard = new FileGuard(target);
  }

  async begin(): Promise<JournalWriter> {
    const { target } = this;
    this.isBusy = performance.now() - this.#lastCommitAt < this.limits.keepMs;
    const spare = this.#takeSpare();
    // One that somebody has deleted would protect nothing.
    if (spare && target.disk.has(target.journalPath))
      return new JournalWriter(target, spare, false);
    if (spare) await closeAndRemove(target, spare);
    await this.#removal;
    this.guard.assertAtPath();
    this.#createdAt = performance.now();
    const size = this.isBusy ? RESERVED_PAGES * this.limits.pageSize : 0;
    return new JournalWriter(target, await createJournal(target, size), true);
  }

  /**
   * Takes over the journal of an edit that is committed.
   * @param changedTail If so, the journal no longer fits the file once any part of it is overwritten.
   */
  async end({ file, size }: JournalWriter, changedTail: boolean): Promise<void> {
    const isFresh = performance.now() - this.#createdAt < this.limits.reuseMs;
    if (this.isBusy && isFresh && changedTail && size <= REUSABLE_SIZE) this.#keep(file);
    else await closeAndRemove(this.target, file);
    this.#lastCommitAt = performance.now();
  }

  async removeSpare(): Promise<void> {
    const spare = this.#takeSpare();
    if (spare) this.#removal = closeAndRemove(this.target, spare);
    await this.#removal;
  }

  #keep(file: DiskFile): void {
    const timer = setTimeout(
      () => void this.removeSpare().catch(() => undefined),
      this.limits.keepMs,
    );
    const cancel = atExit(() => this.#removeAtExit(file));
    this.#spare = {
      file,
      stopWaiting() {
        clearTimeout(timer);
        cancel();
      },
    };
  }

  #takeSpare(): DiskFile | undefined {
    const spare = this.#spare;
    this.#spare = undefined;
    spare?.stopWaiting();
    return spare?.file;
  }

  /** Deletes the spare journal at exit. Handlers run newest first, so the lock is still held. */
  #removeAtExit(spare: DiskFile): void {
    // On Windows a reader could keep the name taken. If left, it goes with the next writer.
    if (isWindows()) return;
    const path = ifOffered(() => pathOfOwnJournal(this.target, spare));
    if (path !== undefined) ifOffered(() => unlinkSync(path));
  }
}
