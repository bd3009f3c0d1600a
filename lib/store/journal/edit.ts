import { dirname } from "node:path";
import { copyOf, MiB, overlay } from "../../common/bytes.js";
import { Journal } from "./journal.js";
import type { JournaledPath } from "./journal.js";
import {
  END_SIZE,
  HEAD_SIZE,
  readPadded,
  overlayEnds,
  TAIL_SIZE,
  tailOffset,
} from "./file-ends.js";
import type { FileEnds, Version } from "./file-ends.js";
import { DEFAULT_PAGE_SIZE, newHeader } from "./records.js";
import type { Commit, Page } from "./records.js";
import { recover, writeEnds } from "./recovery.js";

export const DEFAULT_LIMITS = {
  pageSize: DEFAULT_PAGE_SIZE,
  /** Writes wait in memory up to this much, so that many of them share one sync of the journal. */
  heldBytes: 4 * MiB,
  /** Forgetting that a page is saved costs a second record, and keeps memory bounded. */
  rememberedPages: 65_536,
};
export type EditLimits = typeof DEFAULT_LIMITS;

interface Write {
  position: number;
  data: Buffer;
}

/** The changes to a file between one commit and the next. */
export class Edit {
  /** A shorter length takes effect only at the commit, so what is cut off needs no saving. */
  length: number;
  readonly #ends: FileEnds;
  readonly #savedPages = new Set<number>();
  #held: Write[] = [];
  #heldBytes = 0;
  #journal: Journal | undefined;

  constructor(
    private readonly target: JournaledPath,
    private readonly before: Version,
    private readonly limits: EditLimits,
  ) {
    this.length = before.length;
    this.#ends = { head: copyOf(before.head), tail: copyOf(before.tail), tailAt: before.tailAt };
  }

  async read(position: number, count: number): Promise<Buffer> {
    const isHeld = this.#held.some(
      (write) =>
        write.position <= position && position + count <= write.position + write.data.length,
    );
    const bytes = isHeld
      ? Buffer.alloc(count)
      : await readPadded(this.target.file, position, count);
    for (const write of this.#held) overlay(bytes, position, write.data, write.position);
    return overlayEnds(bytes, position, this.#ends);
  }

  async write(position: number, data: Buffer): Promise<void> {
    const { head, tail, tailAt } = this.#ends;
    const end = position + data.length;
    overlay(head, 0, data, position);
    overlay(tail, tailAt, data, position);
    this.length = Math.max(this.length, end);
    const start = Math.max(position, HEAD_SIZE);
    if (start >= end) return;
    const held = copyOf(data.subarray(start - position));
    // The old tail is written over itself, which saves splitting the write around it.
    overlay(held, start, this.before.tail, tailAt);
    this.#held.push({ position: start, data: held });
    this.#heldBytes += held.length;
    if (this.#heldBytes >= this.limits.heldBytes) await this.#spill();
  }

  /** Resolves to the version that it made. */
  async commit(): Promise<Version> {
    const { disk, file, journalPath } = this.target;
    const { length } = this;
    const end = await this.read(Math.max(0, length - END_SIZE), END_SIZE);
    await this.#spill({ ...this.#ends, length, end });
    // The ends vouch for these writes, so they must be durable first.
    await file.syncData();
    await writeEnds(file, this.before, { ...this.#ends, length });
    await Promise.all([this.#closeJournal(), disk.remove(journalPath)]);
    const tail = end.subarray(-TAIL_SIZE);
    return { head: this.#ends.head, tail, tailAt: tailOffset(length), length };
  }

  /** Settles the edit as the next writer would after a crash. */
  async abandon(): Promise<void> {
    await this.#closeJournal();
    await recover(this.target);
  }

  /** Carries out the held writes. No byte is overwritten before its old value is durable. */
  async #spill(commit?: Commit): Promise<void> {
    const { disk, file, journalPath } = this.target;
    const { pageSize, heldBytes } = this.limits;
    const isFirst = !this.#journal;
    const journal = (this.#journal ??= await Journal.create(
      this.target,
      newHeader(this.before, pageSize),
    ));
    const slots = journal.slots;
    const pages: Page[] = [];
    for (const write of this.#held) {
      // Many small writes can lie under far more old bytes than they hold.
      if (pages.length * pageSize >= heldBytes) await journal.append(pages.splice(0));
      pages.push(...(await this.#unsavedPagesUnder(write)));
    }
    await journal.append(pages, commit);
    // Together, since a file system can serve both with one write of its own log.
    await Promise.all([
      (isFirst || commit !== undefined || journal.slots > slots) && journal.file.sync(),
      isFirst && disk.syncFolder(dirname(journalPath)),
    ]);
    for (const { position, data } of this.#held) await file.write(position, data);
    this.#held = [];
    this.#heldBytes = 0;
  }

  async #unsavedPagesUnder({ position, data }: Write): Promise<Page[]> {
    const { pageSize, rememberedPages } = this.limits;
    const end = Math.min(position + data.length, this.before.length);
    if (position >= end) return [];
    if (this.#savedPages.size >= rememberedPages) this.#savedPages.clear();
    const first = Math.floor(position / pageSize);
    const count = Math.ceil(end / pageSize) - first;
    let old: Buffer | undefined;
    const pages: Page[] = [];
    for (let i = 0; i < count; i++) {
      if (this.#savedPages.has(first + i)) continue;
      this.#savedPages.add(first + i);
      old ??= await readPadded(this.target.file, first * pageSize, count * pageSize);
      pages.push({ page: first + i, bytes: old.subarray(i * pageSize, (i + 1) * pageSize) });
    }
    return pages;
  }

  async #closeJournal(): Promise<void> {
    const journal = this.#journal;
    this.#journal = undefined;
    await journal?.file.close();
  }
}
