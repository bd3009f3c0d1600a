import { sameFile, sameStamp } from "../stamp.js";
import type { DiskFile } from "../disk.js";
import type { Store } from "../store.js";
import type { Guess } from "./change-detector.js";
import { readPadded } from "./file-ends.js";
import type { JournaledPath } from "./journaled-path.js";

/** Gives access to the commits of a file, even while a writer is changing it. */
export interface Commits {
  /** Runs `task` on what seems to be the latest commit. Tasks run one at a time. */
  withLatest<T>(task: (commit: CommitView) => Promise<T>): Promise<T>;
}

/** A store that reads a file by its path, and so can find each commit through the journal. */
export interface StoreWithCommits extends Store {
  readonly commits: Commits;
}

export function hasCommits(store: Store): store is StoreWithCommits {
  return "commits" in store;
}

/**
 * Reads a file as it was at one commit. A later edit can show in the bytes, so the caller must
 * verify them.
 */
export class CommitView {
  readonly file: DiskFile;

  constructor(
    private readonly target: JournaledPath,
    readonly state: Guess,
  ) {
    this.file = target.file;
  }

  /**
   * Returns true if nothing has been written since this commit, so the file can be read directly.
   */
  isCurrent(): boolean {
    return this.state.isSettled && sameStamp(this.state.stamp, this.file.stamp());
  }

  isStillAtItsPath(): boolean {
    return sameFile(this.state.stamp, this.target.disk.stamp(this.target.path));
  }

  async read(position: number, length: number): Promise<Buffer> {
    return this.#restore(await readPadded(this.file, position, length), position);
  }

  /**
   * Turns `bytes`, which were read before this view was made, into committed bytes, in place. It
   * first reads the range again, and returns false if the bytes differ: they may have come from an
   * edit that has since been undone, and whose journal is gone.
   */
  async confirm(bytes: Buffer, position: number): Promise<boolean> {
    if (!bytes.equals(await readPadded(this.file, position, bytes.length))) return false;
    await this.#restore(bytes, position);
    return true;
  }

  async #restore(bytes: Buffer, position: number): Promise<Buffer> {
    const { view } = this.state;
    await view?.catchUp();
    return view?.restore(bytes, position) ?? bytes;
  }
}
