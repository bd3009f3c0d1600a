import { NO_BYTES, overlay } from "../../common/bytes.js";
import { undoOnFailure } from "../../common/errors.js";
import { Journal } from "./journal.js";
import type { JournaledPath } from "./journaled-path.js";
import { overlayEnds, TAIL_SIZE } from "./file-ends.js";

const PAGES_PER_BLOCK = 256;

/** Shows a reader the committed content of a file that has a journal, without writing. */
export class JournalView {
  /** For each saved page, its first slot plus one. Four bytes a page, in sparse blocks. */
  readonly #blocks = new Map<number, Uint32Array>();

  constructor(readonly journal: Journal) {}

  /** Undefined unless there is a journal, and it is this file's. */
  static async open(target: JournaledPath): Promise<JournalView | undefined> {
    const journal = await Journal.open(target);
    if (!journal) return undefined;
    const view = new JournalView(journal);
    const belongs = await undoOnFailure(
      () => view.catchUp().then(() => journal.belongsTo(target.file)),
      () => journal.file.close(),
    );
    if (belongs) return view;
    await journal.file.close();
    return undefined;
  }

  /** The length and last bytes of the committed content. */
  get ending(): { length: number; tail: Buffer } {
    const { commit, header } = this.journal;
    return commit
      ? { length: commit.length, tail: commit.end.subarray(-TAIL_SIZE) }
      : { length: header.before.length, tail: header.before.tail };
  }

  catchUp(): Promise<void> {
    return this.journal.scan((page, slot) => {
      const key = Math.floor(page / PAGES_PER_BLOCK);
      const block = this.#blocks.get(key) ?? new Uint32Array(PAGES_PER_BLOCK);
      const at = page % PAGES_PER_BLOCK;
      block[at] = Math.min(block[at] || Infinity, slot + 1);
      this.#blocks.set(key, block);
    });
  }

  /** Turns bytes that were read at `position`, before the last `catchUp`, into committed ones. */
  async restore(bytes: Buffer, position: number): Promise<Buffer> {
    const { commit, header, newHead: head = NO_BYTES } = this.journal;
    if (commit) return overlayEnds(bytes, position, { ...commit, head });
    const { pageSize } = header;
    const end = position + bytes.length;
    for (let page = Math.floor(position / pageSize); page * pageSize < end; page++) {
      const slot = this.#blocks.get(Math.floor(page / PAGES_PER_BLOCK))?.[page % PAGES_PER_BLOCK];
      const saved = slot ? await this.journal.readPage(slot - 1) : undefined;
      if (saved) overlay(bytes, position, saved.bytes, saved.position);
    }
    return overlayEnds(bytes, position, { ...header.before, head });
  }
}
