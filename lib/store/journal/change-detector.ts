import { sourceChanged } from "../../common/errors.js";
import { sameFile, sameStamp, sameWrites } from "../disk.js";
import type { Stamp } from "../disk.js";
import type { Revision } from "../store.js";
import { JournalView } from "./journal-view.js";
import { readVersion } from "./file-ends.js";
import type { JournaledPath } from "./journaled-path.js";

/** A file that keeps changing for this many checks in a row counts as changed. */
export const MAX_CHECKS = 16;
/** File times move in ticks: a few milliseconds, or two seconds where they have no fraction. */
const FINE_TICK_MS = 50;
const COARSE_TICK_MS = 2500;

/** If so, any change after `now` gives the file another stamp. */
export function isOverATickOld({ ctimeMs }: Stamp, now: number): boolean {
  return now - ctimeMs > (ctimeMs % 1000 === 0 ? COARSE_TICK_MS : FINE_TICK_MS);
}

/** What one check of the file found. */
export interface FileState {
  stamp: Stamp;
  length: number;
  tail: Buffer;
  head?: Buffer;
  /** The journal of an edit that is under way, was cut off, or has just been committed. */
  view?: JournalView;
  /** The file may hold writes that this content does not show. */
  isMidEdit: boolean;
  /** There is no journal and the last write is over a tick old: any new one changes the stamp. */
  isSettled: boolean;
}

/** When the content was written, unless the file's time is that of later writes. */
export function revisionOf({ isMidEdit, stamp }: Guess | FileState): Revision {
  return { modified: isMidEdit ? undefined : new Date(stamp.mtimeMs) };
}

export interface Guess extends Omit<FileState, "tail"> {
  /** It shows the commit before an edit that has ended, so an earlier guess may be ahead of it. */
  isStale: boolean;
  /** The file has lost its name and was written to, perhaps under a journal that we cannot see. */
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
   * A commit that was the latest at some moment of this call. Unlike `check` it needs no pause in
   * a writer's work, and so it can be wrong: the caller must verify what it shows.
   */
  async guess(): Promise<Guess> {
    const { file } = this.target;
    const [now, stamp] = [Date.now(), file.stamp()];
    const mayHideAnEdit = this.#mayHideAnEdit(stamp);
    let view = await this.#currentView();
    await view?.catchUp();
    const belongs = await view?.journal.belongsTo(file);
    const isStale = view !== undefined && !(await view.journal.isInPlace(this.target));
    // Later edits may have changed the ends. It may still show the state before it.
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

  /** Undefined if things moved while it checked. */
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
      !sameStamp(journalStamp, disk.stamp(journalPath)) || !sameStamp(stamp, file.stamp());
    if (this.#mayHideAnEdit(stamp)) throw sourceChanged("The file");
    if (moved) return undefined;
    return { ...version, stamp, isSettled: isOverATickOld(stamp, now), isMidEdit: false };
  }

  /** A file that has lost its name has lost its journal too. Only being untouched then clears it. */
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
