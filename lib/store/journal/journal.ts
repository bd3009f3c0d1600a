import { constants } from "node:fs";
import { ignoring, undoOnFailure } from "../../common/errors.js";
import type { Disk, DiskFile } from "../disk.js";
import { END_SIZE, HEAD_SIZE, readEnds, readPadded, overlayEnds } from "./file-ends.js";
import type { FileEnds } from "./file-ends.js";
import {
  decodeHeader,
  decodeRecord,
  encodeHeader,
  encodeRecord,
  HEADER_SIZE,
  recordSize,
} from "./records.js";
import type { Commit, Header, Page } from "./records.js";
import { isTrusted } from "./trust.js";

/** An open file, and where its journal is kept. */
export interface JournaledPath {
  disk: Disk;
  file: DiskFile;
  path: string;
  journalPath: string;
}

/** The file of one edit: the old content of the pages that it overwrites, then its commit. */
export class Journal {
  /** The slot after the last valid page record. */
  #slots = 0;
  /** What the commit record says. */
  #proposed: Commit | undefined;
  /** The same, once `belongsTo` has found that it has taken effect. */
  commit: Commit | undefined;

  private constructor(
    readonly file: DiskFile,
    readonly header: Header,
  ) {}

  static async create(target: JournaledPath, header: Header): Promise<Journal> {
    // Whoever reads or recovers the edited file needs this one too.
    const like = target.file.stamp();
    const mode = like.mode & 0o666;
    const file = await target.disk.open(target.journalPath, "wx+", mode);
    await undoOnFailure(
      () => file.shareLike({ mode, uid: like.uid, gid: like.gid }),
      () => file.close(),
    );
    return new Journal(file, header);
  }

  /** Undefined if there is none, or a stranger's, or one whose header never became whole. */
  static async open(target: JournaledPath, writable: boolean): Promise<Journal | undefined> {
    const { disk, journalPath } = target;
    // Asked first too, since a stranger's may be one that we cannot open.
    const found = disk.stamp(journalPath);
    if (!found || !isTrusted(target, found)) return undefined;
    // Without O_NONBLOCK, a FIFO under this name would hang the open. A link would lend a stranger
    // the owner of its target.
    const { O_RDWR, O_RDONLY, O_NONBLOCK, O_NOFOLLOW } = constants;
    const flags = (writable ? O_RDWR : O_RDONLY) | O_NONBLOCK | O_NOFOLLOW;
    const file = await disk.open(journalPath, flags).catch(ignoring("ENOENT", "ELOOP"));
    if (!file) return undefined;
    const header = await undoOnFailure(
      async () =>
        isTrusted(target, file.stamp())
          ? decodeHeader(await file.read(0, Buffer.alloc(HEADER_SIZE)))
          : undefined,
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

  /** In one write, which for the first records includes the header. */
  async append(pages: Page[], commit?: Commit): Promise<void> {
    const { header } = this;
    const records = [...pages, ...(commit ? [commit] : [])];
    const parts = records.map((record, i) => encodeRecord(header, this.#slots + i, record));
    if (this.#slots === 0) await this.file.writeParts(0, [encodeHeader(header), ...parts]);
    else if (parts.length > 0) await this.file.writeParts(this.#offsetOf(this.#slots), parts);
    this.#slots += pages.length;
  }

  /** Takes in the records that were added since the last call. */
  async scan(onPage?: (page: number, slot: number) => void): Promise<void> {
    const { size } = this.file.stamp();
    for (let slot = this.#slots; !this.#proposed && this.#offsetOf(slot + 1) <= size; slot++) {
      const record = await this.#readRecord(slot);
      if (!record) continue;
      if ("page" in record) {
        onPage?.(record.page, slot);
        this.#slots = slot + 1;
      } else {
        this.#proposed = record;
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

  async #readRecord(slot: number): Promise<Page | Commit | undefined> {
    const bytes = await this.file.read(this.#offsetOf(slot), Buffer.alloc(recordSize(this.header)));
    return decodeRecord(this.header, slot, bytes);
  }

  #offsetOf(slot: number): number {
    return HEADER_SIZE + slot * recordSize(this.header);
  }
}
