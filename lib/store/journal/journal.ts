import { constants } from "node:fs";
import { ignoring, undoOnFailure } from "../../common/errors.js";
import { sameFile } from "../stamp.js";
import type { DiskFile } from "../disk.js";
import type { Stamp } from "../stamp.js";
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
  /**
   * These are copies of the page records at the journal's start, by slot. A busy writer may
   * overwrite that part with its next journal.
   */
  readonly #copies = new Map<number, Page>();
  /** This is the number of the slot after the last valid page record. */
  #slots = 0;
  /** This is the commit that the journal's commit record describes, which may not have happened. */
  #proposed: Commit | undefined;
  /** This is the journal's commit, once `belongsTo` has found that it took effect in the file. */
  commit: Commit | undefined;

  private constructor(
    readonly file: DiskFile,
    readonly header: Header,
    /** These bytes were read together with the header, and the first scan uses them. */
    private unscanned: Buffer | undefined,
  ) {}

  /** Returns undefined if there is no journal, or it is not trusted, or its header is not whole. */
  static async open(target: JournaledPath): Promise<Journal | undefined> {
    for (;;) {
      const { journalPath } = target;
      const journal = await Journal.#openAt({ ...target, journalPath });
      // `journalPath` can be a getter that follows a journal through renames. If it changed during
      // the open, we may have opened another journal that took the old name, so we retry.
      if (target.journalPath === journalPath) return journal;
      await journal?.file.close();
    }
  }

  static async #openAt(target: JournaledPath): Promise<Journal | undefined> {
    const { disk, journalPath } = target;
    const isUsable = (stamp: Stamp | undefined) => {
      // A journal without a header holds nothing, and its writer may not yet have set its owner.
      if (!stamp || stamp.size < HEADER_SIZE) return false;
      if (isTrusted(target, stamp)) return true;
      reportUntrusted(target, stamp);
      return false;
    };
    // We check the journal's owner before the open as well as after it, because opening another
    // user's file may fail for lack of permission.
    if (!isUsable(disk.stamp(journalPath))) return undefined;
    // Without O_NONBLOCK, a FIFO under this name would hang the open. Without O_NOFOLLOW, a
    // stranger's link could point at a file whose owner we trust.
    const flags = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW;
    const file = await disk.open(journalPath, flags).catch(ignoring("ENOENT", "ELOOP"));
    if (!file) return undefined;
    const journal = await undoOnFailure(
      async () => (isUsable(file.stamp()) ? Journal.read(file) : undefined),
      () => file.close(),
    );
    if (journal) return journal;
    await file.close();
    return undefined;
  }

  /** Reads a journal that is open and trusted. Returns undefined if its header is not whole. */
  static async read(file: DiskFile): Promise<Journal | undefined> {
    const start = await readStart(file);
    const header = decodeHeader(start.subarray(0, HEADER_SIZE));
    return header && new Journal(file, header, start);
  }

  get slots(): number {
    return this.#slots;
  }

  /** Returns the new head if the commit changes it. Otherwise the file's head is left as it is. */
  get newHead(): Buffer | undefined {
    const head = this.commit?.head;
    return head?.equals(this.header.before.head) ? undefined : head;
  }

  /**
   * Tells whether this object can still show the content from before its edit, after the journal's
   * file has been removed or reused.
   */
  get outlivesItsEdit(): boolean {
    // An edit that shortens the file does not save the bytes that it cuts off.
    return this.#isComplete() && (this.#proposed?.length ?? 0) >= this.header.before.length;
  }

  /** Returns false once the journal has been removed, or overwritten by the next one. */
  async isInPlace({ disk, journalPath }: JournaledPath): Promise<boolean> {
    if (!sameFile(disk.stamp(journalPath), this.file.stamp())) return false;
    const found = decodeHeader(await this.file.read(0, Buffer.alloc(HEADER_SIZE)));
    return found?.salt.equals(this.header.salt) ?? false;
  }

  /** Reads the records that were added since the last call. `onPage` may get them out of order. */
  async scan(onPage?: OnPage): Promise<void> {
    const slots = slotsWithin(this.header, this.file.stamp().size);
    const reusable = slotsWithin(this.header, REUSABLE_SIZE);
    if (!this.#isComplete() && this.#copies.size < Math.min(slots, reusable)) {
      const start = this.unscanned ?? (await this.#readStartIfGrown());
      if (start) this.#scanStart(start, onPage);
    }
    this.unscanned = undefined;
    for (let slot = Math.max(this.#slots, reusable); !this.#proposed && slot < slots; slot++) {
      this.#addRecord(await this.#readRecord(slot), slot, onPage);
    }
  }

  /**
   * Returns the old bytes that a record saved. The file's head is left out, because no edit
   * overwrites it before the commit.
   */
  async readPage(slot: number): Promise<{ position: number; bytes: Buffer } | undefined> {
    const record = this.#copies.get(slot) ?? (await this.#readRecord(slot));
    if (!record || !("page" in record)) return undefined;
    const skipped = record.page === 0 ? HEAD_SIZE : 0;
    const position = record.page * this.header.pageSize + skipped;
    return { position, bytes: record.bytes.subarray(skipped) };
  }

  /**
   * Tells whether this journal was made for `file`, and not for another file or version. It also
   * sets `commit` if the file shows that the commit took effect.
   */
  async belongsTo(file: DiskFile): Promise<boolean> {
    const { before } = this.header;
    const found = await readEnds(file, before.tailAt);
    const { size } = file.stamp();
    if (this.#hasTakenEffect(found, size)) this.commit = this.#proposed;
    const after = this.commit ?? before;
    if (size < after.length) return false;
    // A commit may have been cut off while it replaced the ends, so each byte may be old or new.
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

  /**
   * Tells whether the file shows that the edit was committed. A writer changes the file's first and
   * last bytes, or shortens it, only after all other writes are durable, so any such change counts.
   */
  #hasTakenEffect({ head, tail }: FileEnds, size: number): boolean {
    const { version, before } = this.header;
    // In a version 1 journal, the commit record itself is the commit point.
    if (version === 1 || size < before.length || !tail.equals(before.tail)) return true;
    return this.#proposed?.head.equals(before.head) === false && !head.equals(before.head);
  }

  /** Tells whether the commit record has been read, and the journal's start has been copied. */
  #isComplete(): boolean {
    const reusable = slotsWithin(this.header, REUSABLE_SIZE);
    return this.#proposed !== undefined && this.#copies.size >= Math.min(this.#slots, reusable);
  }

  /**
   * Reads the journal's start again if the first record that we lack has appeared. Later records do
   * not matter until then, because an edit overwrites no page before all earlier records are whole.
   */
  async #readStartIfGrown(): Promise<Buffer | undefined> {
    let missing = 0;
    while (this.#copies.has(missing)) missing++;
    return (await this.#readRecord(missing)) && readStart(this.file);
  }

  /**
   * Decodes the records in `start`, the journal's first bytes. It tries every record that we still
   * lack, since an earlier read may have seen one half written.
   */
  #scanStart(start: Buffer, onPage?: OnPage): void {
    const { header } = this;
    for (let slot = 0; slot < slotsWithin(header, start.length); slot++) {
      if (this.#proposed && slot >= this.#slots) return;
      if (this.#copies.has(slot)) continue;
      const bytes = start.subarray(recordOffset(header, slot), recordOffset(header, slot + 1));
      const record = decodeRecord(header, slot, bytes);
      if (record && "page" in record) this.#copies.set(slot, record);
      this.#addRecord(record, slot, onPage);
    }
  }

  #addRecord(record: Page | Commit | undefined, slot: number, onPage?: OnPage): void {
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

/** Reads the journal's start in a single call, because a busy writer may soon overwrite it. */
function readStart(file: DiskFile): Promise<Buffer> {
  return file.read(0, Buffer.allocUnsafeSlow(Math.min(file.stamp().size, REUSABLE_SIZE)));
}
