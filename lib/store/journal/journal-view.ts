import { NO_BYTES, overlay } from "../../common/bytes.js";
import { undoOnFailure } from "../../common/errors.js";
import { Journal } from "./journal.js";
import { withOrphan } from "./journaled-path.js";
import type { JournaledPath } from "./journaled-path.js";
import { overlayEnds, TAIL_SIZE } from "./file-ends.js";

const PAGES_PER_BLOCK = 256;

/** Shows a reader the committed content of a file that has a journal, without writing. */
export class JournalView {
  /**
   * Maps each page number to the index of the first journal record that saved the page, plus one.
   * Zero means that the page is not saved. Blocks of typed arrays keep this to four bytes a page.
   */
  readonly #blocks = new Map<number, Uint32Array>();

  /**
   * These are the journals of other unfinished edits that began from the same commit. `restore`
   * puts back the pages that they saved too.
   */
  readonly #others: JournalView[] = [];

  private constructor(readonly journal: Journal) {}

  /**
   * Opens the file's journal, and those in `target.orphans`, which the file left under other names.
   * It does not check that the main journal was made for this file.
   */
  static async open(target: JournaledPath): Promise<JournalView | undefined> {
    const journal = await Journal.open(target);
    if (!journal) return undefined;
    const view = new JournalView(journal);
    await undoOnFailure(
      () => view.#openOthers(target),
      () => view.close(),
    );
    return view;
  }

  /** Returns undefined unless there is a journal, and it is this file's. */
  static async openIfItFits(target: JournaledPath): Promise<JournalView | undefined> {
    const view = await JournalView.open(target);
    if (!view) return undefined;
    const belongs = await undoOnFailure(
      () => view.catchUp().then(() => view.journal.belongsTo(target.file)),
      () => view.close(),
    );
    if (belongs) return view;
    await view.close();
    return undefined;
  }

  async close(): Promise<void> {
    await Promise.all([this.journal.file.close(), ...this.#others.map((view) => view.close())]);
  }

  /** Returns the length and the tail of the committed content. */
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

  /**
   * Turns `bytes`, which were read at `position`, into committed bytes, in place. The caller must
   * have called `catchUp` after it read them.
   */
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
    for (const other of this.#others) await other.restore(bytes, position);
    return overlayEnds(bytes, position, { ...header.before, head });
  }

  async #openOthers(target: JournaledPath): Promise<void> {
    const { tail } = this.journal.header.before;
    for (const orphan of target.orphans ?? []) {
      if (orphan.locate() === target.journalPath) continue;
      const other = await JournalView.openIfItFits(withOrphan({ ...target, orphans: [] }, orphan));
      const isOfSameCommit = other?.journal.header.before.tail.equals(tail);
      if (other && isOfSameCommit && !other.journal.commit) this.#others.push(other);
      else await other?.close();
    }
  }
}
