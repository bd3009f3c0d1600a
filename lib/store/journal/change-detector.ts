import { sourceChanged } from "../../common/errors.js";
import { sameFile, sameStamp, sameWrites } from "../stamp.js";
import type { Stamp } from "../stamp.js";
import type { Revision } from "../store.js";
import { JournalView } from "./journal-view.js";
import { readVersion } from "./file-ends.js";
import type { JournaledPath } from "./journaled-path.js";

/**
 * A reader retries a check that a writer disturbed. After this many tries in a row, it gives up and
 * reports that the file has changed.
 */
export const MAX_CHECKS = 16;
/**
 * File times advance in ticks. A tick is a few milliseconds, or two seconds on a file system whose
 * times have no fraction.
 */
const FINE_TICK_MS = 50;
const COARSE_TICK_MS = 2500;

/**
 * Tells whether the file's last change was more than one clock tick before `now`. If it was, any
 * later change is sure to give the file a different stamp.
 */
export function isOverATickOld({ ctimeMs }: Stamp, now: number): boolean {
  return now - ctimeMs > (ctimeMs % 1000 === 0 ? COARSE_TICK_MS : FINE_TICK_MS);
}

/** This is what one check of the file found. */
export interface FileState {
  stamp: Stamp;
  length: number;
  tail: Buffer;
  head?: Buffer;
  /**
   * This is the file's journal, if it has one. The journal's edit may be under way, interrupted by
   * a crash, or just committed.
   */
  view?: JournalView;
  /** This is true if the file may hold writes that are not committed. */
  isMidEdit: boolean;
  /** This is true if the file has no journal, and any new write is sure to change its stamp. */
  isSettled: boolean;
}

/**
 * Returns the file's mtime as the time of its last commit. During an edit the time is left out,
 * because uncommitted writes change the mtime too.
 */
export function revisionOf({ isMidEdit, stamp }: Guess | FileState): Revision {
  return { modified: isMidEdit ? undefined : new Date(stamp.mtimeMs) };
}

export interface Guess extends Omit<FileState, "tail"> {
  /**
   * This is true if the journal's edit has ended, so the guess shows the commit before that edit.
   * An earlier guess may have shown a newer commit.
   */
  isStale: boolean;
  /**
   * This is true if the file was moved or deleted, and may have uncommitted writes. The journal of
   * those writes would be under a name that we do not know.
   */
  mayHideAnEdit: boolean;
}

/** Finds the last commit of a file that a writer may be working on. */
export class ChangeDetector {
  #view: JournalView | undefined;
  #last: FileState | Guess | undefined;

  constructor(private readonly target: JournaledPath) {}

  async check(): Promise<FileState> {
    for (let checks = 0; checks < MAX_CHECKS; checks++) {
      const state = await this.#checkOnce();
      if (state) return (this.#last = state);
    }
    throw sourceChanged("The file");
  }

  /**
   * Returns what seems to be the latest commit. Unlike `check`, this works while a writer is busy.
   * The answer can therefore be wrong, and the caller must verify the bytes that it reads.
   */
  async guess(): Promise<Guess> {
    const { file } = this.target;
    const [now, stamp] = [Date.now(), file.stamp()];
    const mayHideAnEdit = this.#mayHideAnEdit(stamp);
    let view = await this.#currentView();
    await view?.catchUp();
    const belongs = await view?.journal.belongsTo(file);
    const isStale = view !== undefined && !(await view.journal.isInPlace(this.target));
    // If the journal has been removed or reused, later edits may have changed the file. Our copy of
    // it can then show only the content from before its own edit, so we ignore its commit.
    if (view && isStale) view.journal.commit = undefined;
    if (!(isStale ? view?.journal.outlivesItsEdit : belongs)) view = undefined;
    const isSettled = !view && isOverATickOld(stamp, now);
    const isMidEdit = view !== undefined && !view.journal.commit;
    const length = view?.ending.length ?? stamp.size;
    const guess = { stamp, view, length, isSettled, isMidEdit, isStale, mayHideAnEdit };
    if (!mayHideAnEdit) this.#last = guess;
    return guess;
  }

  async close(): Promise<void> {
    const view = this.#view;
    this.#view = undefined;
    await view?.close();
  }

  /** Returns undefined if the file or its journal changed during the check. */
  async #checkOnce(): Promise<FileState | undefined> {
    const { disk, file, journalPath } = this.target;
    const now = Date.now();
    const stamp = file.stamp();
    const journalStamp = disk.stamp(journalPath);
    if (journalStamp ?? this.#view) {
      const view = await this.#currentView();
      await view?.catchUp();
      if (view && (await view.journal.belongsTo(file))) {
        // While this journal is in place, no later edit can have begun.
        if (!(await view.journal.isInPlace(this.target))) return undefined;
        const isMidEdit = !view.journal.commit;
        if (!isMidEdit && this.#mayHideAnEdit(stamp)) throw sourceChanged("The file");
        return { ...view.ending, stamp, view, isSettled: false, isMidEdit };
      }
    }
    const version = await readVersion(file, stamp.size);
    const moved =
      this.target.journalPath !== journalPath ||
      !sameStamp(journalStamp, disk.stamp(journalPath)) ||
      !sameStamp(stamp, file.stamp());
    if (this.#mayHideAnEdit(stamp)) throw sourceChanged("The file");
    if (moved) return undefined;
    return { ...version, stamp, isSettled: isOverATickOld(stamp, now), isMidEdit: false };
  }

  /**
   * Tells whether the file may hold an edit whose journal we cannot find, because the file has been
   * moved or deleted. We can rule that out only if our last check saw no unfinished edit, and
   * nothing has been written since.
   */
  #mayHideAnEdit(stamp: Stamp): boolean {
    if (sameFile(this.target.disk.stamp(this.target.path), stamp)) return false;
    if (!this.#last) return stamp.nlink === 0;
    return this.#last.isMidEdit || !sameWrites(this.#last.stamp, stamp);
  }

  async #currentView(): Promise<JournalView | undefined> {
    if (await this.#view?.journal.isInPlace(this.target)) return this.#view;
    await this.close();
    return (this.#view = await JournalView.open(this.target));
  }
}
