import { sourceChanged } from "../../common/errors.js";
import { Queue } from "../../common/async/queue.js";
import { sameStamp } from "../stamp.js";
import type { DiskFile } from "../disk.js";
import type { DirectStore, Revision } from "../store.js";
import { ChangeDetector, MAX_CHECKS, revisionOf } from "./change-detector.js";
import type { FileState } from "./change-detector.js";
import { CommitView } from "./commit-view.js";
import type { Commits, StoreWithCommits } from "./commit-view.js";
import type { JournaledPath } from "./journaled-path.js";

/**
 * Reads the content that a file had at one commit. It never writes and takes no lock. After every
 * read it checks that no writer interfered, and it fails rather than mix two commits.
 */
export class SnapshotStore implements DirectStore, StoreWithCommits {
  readonly readable = true;
  readonly writable = false;
  readonly seekable = true;
  readonly #checks = new Queue();
  readonly #detector: ChangeDetector;
  #opened: FileState | undefined;
  #latest: FileState | undefined;

  /** The store reads the commit that is the latest at its first use, and never a later one. */
  constructor(private readonly target: JournaledPath) {
    this.#detector = new ChangeDetector(target);
  }

  readonly commits: Commits = {
    withLatest: (task) =>
      this.#checks.run(async () => task(new CommitView(this.target, await this.#detector.guess()))),
  };

  get file(): DiskFile {
    return this.target.file;
  }

  /**
   * Lets `task` read the file directly. Returns false if the file has a journal or changed
   * meanwhile, and the caller must then discard what `task` read.
   */
  async readDirectly(task: (file: DiskFile) => Promise<void>): Promise<boolean> {
    const before = this.#latest ?? (await this.#open());
    if (before.view) return false;
    await task(this.target.file);
    return this.#checks.run(async () => isUndisturbed(before, await this.#checkAgain()));
  }

  async read(position: number, length: number, scratch?: Buffer) {
    const { file } = this.target;
    const opened = this.#opened ?? (await this.#open());
    const count = Math.max(0, Math.min(length, opened.length - position));
    const target = scratch?.subarray(0, count) ?? Buffer.allocUnsafeSlow(count);
    const { head } = opened;
    if (head && position + count <= head.length)
      return target.subarray(0, head.copy(target, 0, position));
    for (let checks = 0; checks < MAX_CHECKS; checks++) {
      const before = this.#latest ?? opened;
      const bytes = await file.read(position, target);
      if (before.isSettled && sameStamp(before.stamp, file.stamp())) return bytes;
      const committed = await this.#checks.run(async () => {
        const after = await this.#checkAgain();
        if (!isUndisturbed(before, after)) return undefined;
        return after.view ? after.view.restore(bytes, position) : bytes;
      });
      if (committed) return committed;
    }
    throw sourceChanged("The file");
  }

  async size(): Promise<number> {
    return (this.#opened ?? (await this.#open())).length;
  }

  async close(): Promise<void> {
    await this.#checks.run(() => this.#detector.close()).finally(() => this.target.file.close());
  }

  abort(): Promise<void> {
    return this.close();
  }

  async revision(): Promise<Revision> {
    return revisionOf(this.#opened ?? (await this.#open()));
  }

  #open(): Promise<FileState> {
    return this.#checks.run(async () => this.#opened ?? this.#checkAgain());
  }

  async #checkAgain(): Promise<FileState> {
    const state = await this.#detector.check();
    const opened = (this.#opened ??= state);
    if (state.length !== opened.length || !state.tail.equals(opened.tail)) {
      throw sourceChanged("The file");
    }
    return (this.#latest = state);
  }
}

/**
 * Tells whether bytes read between two checks are committed, or can be restored from the journal.
 */
function isUndisturbed(before: FileState, after: FileState): boolean {
  if (before.view ?? after.view) return before.view === after.view;
  return (
    sameStamp(before.stamp, after.stamp) && Boolean(after.head && before.head?.equals(after.head))
  );
}
