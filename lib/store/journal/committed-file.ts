import { sourceChanged, undoOnFailure } from "../../common/errors.js";
import { Queue } from "../../common/queue.js";
import { sameStamp } from "../disk.js";
import type { DiskFile } from "../disk.js";
import { revision } from "../../streams/internal.js";
import type { Revision } from "../../streams/internal.js";
import { ManagedStream } from "../../streams/managed-stream.js";
import { Lookout, MAX_LOOKS } from "./lookout.js";
import type { Sight } from "./lookout.js";
import type { Site } from "./recovery.js";

/**
 * The content that a file had at one commit. It never writes and takes no lock: it checks after
 * every read that no writer got in the way, and fails rather than mix two commits.
 */
export class CommittedFile extends ManagedStream {
  readonly #looks = new Queue();
  readonly #opened: Sight;
  #latest: Sight;

  private constructor(
    private readonly site: Site,
    private readonly lookout: Lookout,
    sight: Sight,
  ) {
    super();
    this.#opened = this.#latest = sight;
  }

  /** The caller closes the file if this fails. */
  static async over(site: Site): Promise<CommittedFile> {
    const lookout = new Lookout(site);
    const sight = await undoOnFailure(
      () => lookout.look(),
      () => lookout.close(),
    );
    return new CommittedFile(site, lookout, sight);
  }

  get file(): DiskFile {
    return this.site.file;
  }

  override canWrite(): boolean {
    return false;
  }

  /** Lets `task` read the file itself, if it has no journal. False if those reads do not count. */
  async readDirectly(task: (file: DiskFile) => Promise<void>): Promise<boolean> {
    const before = this.#latest;
    if (before.view) return false;
    await task(this.site.file);
    return this.#looks.run(async () => isUndisturbed(before, await this.#lookAgain()));
  }

  protected override async load(position: number, length: number, scratch?: Buffer) {
    const { file } = this.site;
    const count = Math.max(0, Math.min(length, this.#opened.length - position));
    const target = scratch?.subarray(0, count) ?? Buffer.allocUnsafeSlow(count);
    const { head } = this.#opened;
    if (head && position + count <= head.length)
      return target.subarray(0, head.copy(target, 0, position));
    for (let looks = 0; looks < MAX_LOOKS; looks++) {
      const before = this.#latest;
      const bytes = await file.read(position, target);
      if (before.quiet && sameStamp(before.stamp, file.stamp())) return bytes;
      const committed = await this.#looks.run(async () => {
        const after = await this.#lookAgain();
        if (!isUndisturbed(before, after)) return undefined;
        return after.view ? after.view.restore(bytes, position) : bytes;
      });
      if (committed) return committed;
    }
    throw sourceChanged("The file");
  }

  protected override async measure(): Promise<number> {
    return this.#opened.length;
  }

  protected override async dispose(): Promise<void> {
    await this.#looks.run(() => this.lookout.close()).finally(() => this.site.file.close());
  }

  override async [revision](): Promise<Revision> {
    const { view, stamp } = this.#opened;
    // Under a journal, the file's time is that of writes which this content does not show.
    return { modified: view ? undefined : new Date(stamp.mtimeMs) };
  }

  async #lookAgain(): Promise<Sight> {
    const sight = await this.lookout.look();
    if (sight.length !== this.#opened.length || !sight.tail.equals(this.#opened.tail)) {
      throw sourceChanged("The file");
    }
    return (this.#latest = sight);
  }
}

/** Whether what was read between two looks is committed, or can be made so by the journal. */
function isUndisturbed(before: Sight, after: Sight): boolean {
  if (before.view ?? after.view) return before.view === after.view;
  return (
    sameStamp(before.stamp, after.stamp) && Boolean(after.head && before.head?.equals(after.head))
  );
}
