import { constants } from "node:fs";
import { ignoring, undoOnFailure } from "../../common/errors.js";
import type { Disk, DiskFile, Ownership } from "../disk.js";
import { END_SIZE, HEAD_SIZE, readMarks, readPadded, showMarks } from "./marks.js";
import {
  decodeHeader,
  decodeRecord,
  encodeHeader,
  encodeRecord,
  HEADER_SIZE,
  recordSize,
} from "./records.js";
import type { Commit, Header, Page } from "./records.js";

/** The file of one edit: the old content of the pages that it overwrites, then its commit. */
export class Journal {
  /** The slot after the last valid page record. */
  #slots = 0;
  commit: Commit | undefined;

  private constructor(
    readonly file: DiskFile,
    readonly header: Header,
  ) {}

  /** @param like The edited file, since whoever reads or recovers that needs this too. */
  static async create(disk: Disk, path: string, like: Ownership, header: Header): Promise<Journal> {
    const mode = like.mode & 0o666;
    const file = await disk.open(path, "wx+", mode);
    await undoOnFailure(
      async () => {
        await file.shareLike({ mode, uid: like.uid, gid: like.gid });
        await file.write(0, encodeHeader(header));
      },
      () => file.close(),
    );
    return new Journal(file, header);
  }

  /** Undefined if there is none, or only one whose header never became whole. */
  static async open(disk: Disk, path: string, writable: boolean): Promise<Journal | undefined> {
    // Without O_NONBLOCK, a FIFO under this name would hang the open.
    const flags = (writable ? constants.O_RDWR : constants.O_RDONLY) | constants.O_NONBLOCK;
    const file = await disk.open(path, flags).catch(ignoring("ENOENT"));
    if (!file) return undefined;
    const header = await undoOnFailure(
      async () => decodeHeader(await file.read(0, Buffer.alloc(HEADER_SIZE))),
      () => file.close(),
    );
    if (header) return new Journal(file, header);
    await file.close();
    return undefined;
  }

  get slots(): number {
    return this.#slots;
  }

  /** Present if the commit changes the head. Otherwise the head is none of this journal's business. */
  get newHead(): Buffer | undefined {
    const head = this.commit?.head;
    return head?.equals(this.header.before.head) ? undefined : head;
  }

  async appendPages(pages: Page[]): Promise<void> {
    const records = pages.map((page, i) => encodeRecord(this.header, this.#slots + i, page));
    await this.file.write(this.#offsetOf(this.#slots), Buffer.concat(records));
    this.#slots += pages.length;
  }

  async writeCommit(commit: Commit): Promise<void> {
    const record = encodeRecord(this.header, this.#slots, commit);
    await this.file.write(this.#offsetOf(this.#slots), record);
  }

  /** Takes in the records that were added since the last call. */
  async scan(onPage?: (page: number, slot: number) => void): Promise<void> {
    const { size } = this.file.stamp();
    for (let slot = this.#slots; !this.commit && this.#offsetOf(slot + 1) <= size; slot++) {
      const record = await this.#readRecord(slot);
      if (!record) continue;
      if ("page" in record) {
        onPage?.(record.page, slot);
        this.#slots = slot + 1;
      } else {
        this.commit = record;
        this.#slots = slot;
      }
    }
  }

  /** The old bytes that a record saved, less the head, which no edit overwrites before its commit. */
  async readPage(slot: number): Promise<{ position: number; bytes: Buffer } | undefined> {
    const record = await this.#readRecord(slot);
    if (!record || !("page" in record)) return undefined;
    const skipped = record.page === 0 ? HEAD_SIZE : 0;
    const position = record.page * this.header.pageSize + skipped;
    return { position, bytes: record.bytes.subarray(skipped) };
  }

  /** Whether `file` is the one that was being edited, and not another file or version. */
  async belongsTo(file: DiskFile): Promise<boolean> {
    const { before } = this.header;
    const after = this.commit ?? before;
    if (file.stamp().size < after.length) return false;
    const found = await readMarks(file, before.tailAt);
    // Once committed, the marks are being replaced: each byte may be the old one or the new.
    const fits = (mark: "head" | "tail", offset: number) =>
      found[mark].every(
        (byte, i) =>
          byte === before[mark][i] || byte === after[mark][i] || offset + i >= after.length,
      );
    if (!fits("tail", before.tailAt) || (this.newHead && !fits("head", 0))) return false;
    if (!this.commit) return true;
    const endAt = Math.max(0, after.length - END_SIZE);
    return showMarks(await readPadded(file, endAt, END_SIZE), endAt, after).equals(this.commit.end);
  }

  async #readRecord(slot: number): Promise<Page | Commit | undefined> {
    const bytes = await this.file.read(this.#offsetOf(slot), Buffer.alloc(recordSize(this.header)));
    return decodeRecord(this.header, slot, bytes);
  }

  #offsetOf(slot: number): number {
    return HEADER_SIZE + slot * recordSize(this.header);
  }
}
