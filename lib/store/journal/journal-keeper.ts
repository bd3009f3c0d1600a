import { unlinkSync } from "node:fs";
import { atExit } from "../../common/async/at-exit.js";
import type { DiskFile } from "../disk.js";
import { isWindows } from "../platform.js";
import { tryOrUndefined } from "../../common/errors.js";
import { FileGuard } from "./file-guard.js";
import { createJournal, JournalWriter } from "./journal-writer.js";
import type { JournaledPath } from "./journaled-path.js";
import type { EditLimits } from "./limits.js";
import { REUSABLE_SIZE } from "./records.js";
import { closeAndRemove, pathOfOwnJournal } from "./removal.js";

/**
 * When commits follow one another closely, a new journal is created with room for this many pages.
 * If it grew in step with the edited file, it would be fragmented on the disk, and slower to sync.
 */
const RESERVED_PAGES = 6;

interface Spare {
  file: DiskFile;
  stopWaiting: () => void;
}

/**
 * Creates and removes the journals of one writer. Creating a journal durably takes longer than the
 * rest of a small commit. So while commits follow one another closely, the last journal is kept as
 * a spare, and the next one is written over it.
 */
export class JournalKeeper {
  /** This is true if the current edit began soon after the last commit. */
  isBusy = false;
  readonly guard: FileGuard;
  #spare: Spare | undefined;
  /** This is the removal of the last spare journal. If it failed, the next call reports that. */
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
    // A spare journal that another program has deleted would protect nothing.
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
   * Removes the journal of a committed edit, or keeps its file for the next edit to overwrite.
   * @param changedTail This says whether the commit changed the bytes that used to end the file.
   *   Only then is reuse safe: otherwise a crash could leave a half overwritten journal that still
   *   matches the file, and recovery would undo the committed edit.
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

  /**
   * Deletes the journal that was kept for reuse, when the process exits. Exit handlers run newest
   * first, so this runs before the one that releases the file's lock.
   */
  #removeAtExit(spare: DiskFile): void {
    // On Windows, a reader that has the journal open would keep its name in use. The journal is
    // left for the next writer to remove.
    if (isWindows()) return;
    const path = tryOrUndefined(() => pathOfOwnJournal(this.target, spare));
    if (path !== undefined) tryOrUndefined(() => unlinkSync(path));
  }
}
