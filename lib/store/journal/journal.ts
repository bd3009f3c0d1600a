import { constants } from "node:fs";
import { ignoring, undoOnFailure } from "../../common/errors.js";
import { sameFile } from "../disk.js";
import type { DiskFile, Stamp } from "../disk.js";
import { END_SIZE, HEAD_SIZE, readEnds, readPadded, overlayEnds } from "./file-ends.js";
import type { FileEnds } from "./file-ends.js";
import type { JournaledPath } from "./journaled-path.js";
import {
  decodeHeader,
  decodeRecord,
  HEADER_SIZE,
  recordOffset,
  recordSize,
  REUSABLE_SIZE,
  slotsWithin,
} from "./records.js";
import type { Commit, Header, Page } from "./records.js";
import { isTrusted, reportUntrusted } from "./trust.js";

type OnPage = (page: number, slot: number) => void;

/** Reads the journal of one edit: the old content of the pages that it overwrites, then its commit. */
export class Journal {
  /** By slot, the pages that lie where the next journal may be written. */
  readonly #copies = new Map<number, Page>();
  /** The slot after the last valid page record. */
  #slots = 0;
  /** What the commit record says. */
  #proposed: Commit | undefined;
  /** The same, once `belongsTo` has found that it has taken effect. */
  commit: Commit | undefined;

  private constructor(
    readonly file: DiskFile,
    readonly header: Header,
    /** What was read with the header, until the first scan. */
    private unscanned: Buffer | undefined,
  ) {}

  /** Undefined if there is none, or a stranger's, or one whose header never became whole. */
  static async open(target: JournaledPath): Promise<Journal | undefined> {
    const { disk, journalPath } = target;
    const counts = (stamp: Stamp | undefined) => {
      // One without a header says nothing, and its writer may not yet have let us in.
      if (!stamp || stamp.size < HEADER_SIZE) return false;
      if (isTrusted(target, stamp)) return true;
      reportUntrusted(target, stamp);
      return false;
    };
    // Asked first too, since a stranger's may be one that we cannot open.
    if (!counts(disk.stamp(journalPath))) return undefined;
    // Without O_NONBLOCK, a FIFO under this name would hang the open. A link would lend a stranger
    // the owner of its target.
    const flags = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW;
    const file = await disk.open(journalPath, flags).catch(ignoring("ENOENT", "ELOOP"));
    if (!file) return undefined;
    const journal = await undoOnFailure(
      async () => (counts(file.stamp()) ? Journal.read(file) : undefined),
      () => file.close(),
    );
    if (journal) return journal;
    await file.close();
    return undefined;
  }

  /** Reads a journal that is already open and trusted. Undefined if its header is not whole. */
  static async read(file: DiskFile): Promise<Journal | undefined> {
    const start = await readStart(file);
    const header = decodeHeader(start.subarray(0, HEADER_SIZE));
    return header && new Journal(file, header, start);
  }

  get slots(): number {
    return this.#slots;
  }

  /** Present if the commit changes the head. Otherwise the head is none of this journal's business. */
  get newHead(): Buffer | undefined {
    const head = this.commit?.head;
    return head?.equals(this.header.before.head) ? undefined : head;
  }

  /** Whether it can still show the content before its edit, once that is committed and over. */
  get outlivesItsEdit(): boolean {
    // What an edit cuts off is not saved.
    return this.#isComplete() && (this.#proposed?.length ?? 0) >= this.header.before.length;
  }

  /** False once it has been removed, or overwritten by the next. */
  async isInPlace({ disk, journalPath }: JournaledPath): Promise<boolean> {
    if (!sameFile(disk.stamp(journalPath), this.file.stamp())) return false;
    const found = decodeHeader(await this.file.read(0, Buffer.alloc(HEADER_SIZE)));
    return found?.salt.equals(this.header.salt) ?? false;
  }

  /** Takes in the records that were added since the last call, though not always in order. */
  async scan(onPage?: OnPage): Promise<void> {
    const slots = slotsWithin(this.header, this.file.stamp().size);
    const reusable = slotsWithin(this.header, REUSABLE_SIZE);
    if (!this.#isComplete() && this.#copies.size < Math.min(slots, reusable)) {
      const start = this.unscanned ?? (await this.#readStartIfGrown());
      if (start) this.#scanStart(start, onPage);
    }
    this.unscanned = undefined;
    for (let slot = Math.max(this.#slots, reusable); !this.#proposed && slot < slots; slot++) {
      this.#takeIn(await this.#readRecord(slot), slot, onPage);
    }
  }

  /** The old bytes that a record saved, less the head, which no edit overwrites before its commit. */
  async readPage(slot: number): Promise<{ position: number; bytes: Buffer } | undefined> {
    const record = this.#copies.get(slot) ?? (await this.#readRecord(slot));
    if (!record || !("page" in record)) return undefined;
    const skipped = record.page === 0 ? HEAD_SIZE : 0;
    const position = record.page * this.header.pageSize + skipped;
    return { position, bytes: record.bytes.subarray(skipped) };
  }

  /** Whether `file` is the one that was being edited, and not another file or version. */
  async belongsTo(file: DiskFile): Promise<boolean> {
    const { before } = this.header;
    const found = await readEnds(file, before.tailAt);
    const { size } = file.stamp();
    if (this.#hasTakenEffect(found, size)) this.commit = this.#proposed;
    const after = this.commit ?? before;
    if (size < after.length) return false;
    // Once committed, the ends are being replaced: each byte may be the old one or the new.
    const fits = (part: "head" | "tail", offset: number) =>
      found[part].every(
        (byte, i) =>
          byte === before[part][i] || byte === after[part][i] || offset + i >= after.length,
      );
    if (!fits("tail", before.tailAt) || (this.newHead && !fits("head", 0))) return false;
    if (!this.commit) return true;
    const endAt = Math.max(0, after.length - END_SIZE);
    return overlayEnds(await readPadded(file, endAt, END_SIZE), endAt, after).equals(
      this.commit.end,
    );
  }

  /** The file's ends are changed last, when all else is durable, so any change there commits. */
  #hasTakenEffect({ head, tail }: FileEnds, size: number): boolean {
    const { version, before } = this.header;
    // Version 1 wrote its record only then.
    if (version === 1 || size < before.length || !tail.equals(before.tail)) return true;
    return this.#proposed?.head.equals(before.head) === false && !head.equals(before.head);
  }

  /** Whether it has been read up to its commit record, and so can do without its file's start. */
  #isComplete(): boolean {
    const reusable = slotsWithin(this.header, REUSABLE_SIZE);
    return this.#proposed !== undefined && this.#copies.size >= Math.min(this.#slots, reusable);
  }

  /** An edit touches no page before all records up to that page's are whole. */
  async #readStartIfGrown(): Promise<Buffer | undefined> {
    let missing = 0;
    while (this.#copies.has(missing)) missing++;
    return (await this.#readRecord(missing)) && readStart(this.file);
  }

  /** Every slot that is still missing is tried again: a read can overtake the writer. */
  #scanStart(start: Buffer, onPage?: OnPage): void {
    const { header } = this;
    for (let slot = 0; slot < slotsWithin(header, start.length); slot++) {
      if (this.#proposed && slot >= this.#slots) return;
      if (this.#copies.has(slot)) continue;
      const bytes = start.subarray(recordOffset(header, slot), recordOffset(header, slot + 1));
      const record = decodeRecord(header, slot, bytes);
      if (record && "page" in record) this.#copies.set(slot, record);
      this.#takeIn(record, slot, onPage);
    }
  }

  #takeIn(record: Page | Commit | undefined, slot: number, onPage?: OnPage): void {
    if (!record) return;
    if ("page" in record) {
      onPage?.(record.page, slot);
      this.#slots = Math.max(this.#slots, slot + 1);
    } else {
      [this.#proposed, this.#slots] = [record, slot];
    }
  }

  async #readRecord(slot: number): Promise<Page | Commit | undefined> {
    const { header } = this;
    const bytes = Buffer.alloc(recordSize(header));
    return decodeRecord(header, slot, await this.file.read(recordOffset(header, slot), bytes));
  }
}

/** In one read, so that even a slow reader gets all of a journal that is soon overwritten. */
function readStart(file: DiskFile): Promise<Buffer> {
  return file.read(0, Buffer.allocUnsafeSlow(Math.min(file.stamp().size, REUSABLE_SIZE)));
}
