import { sameFile, sameStamp } from "../disk.js";
import type { DiskFile } from "../disk.js";
import type { Store } from "../store.js";
import type { Guess } from "./change-detector.js";
import { readPadded } from "./file-ends.js";
import type { JournaledPath } from "./journaled-path.js";

/** The commits of a file that a writer may be at work on. */
export interface Commits {
  /** Runs `task` on what seems to be the latest. Tasks run one at a time. */
  withLatest<T>(task: (commit: CommitView) => Promise<T>): Promise<T>;
}

/** A store that reads a file by its path, and so can find each commit through the journal. */
export interface StoreWithCommits extends Store {
  readonly commits: Commits;
}

export function hasCommits(store: Store): store is StoreWithCommits {
  return "commits" in store;
}

/** A file as of one commit. Later edits show through it, so what it gives must be verified. */
export class CommitView {
  readonly file: DiskFile;

  constructor(
    private readonly target: JournaledPath,
    readonly state: Guess,
  ) {
    this.file = target.file;
  }

  /** If true, nothing has been written since, and the file as it lies is this commit. */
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
   * Makes bytes that were read from the file before this view was taken into committed ones.
   * An edit that was undone meanwhile has left no journal, so only a second read can tell of it.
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
