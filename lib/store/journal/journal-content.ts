import type { DiskFile } from "../disk.js";
import { readPadded } from "./file-ends.js";
import type { Version } from "./file-ends.js";
import type { EditLimits } from "./limits.js";
import { encodeHeader, encodeRecord, newHeader, REUSABLE_SIZE } from "./records.js";
import type { Commit, Header, Page } from "./records.js";

/** An extent is a run of bytes at a position in the edited file. */
export interface Extent {
  position: number;
  data: Buffer;
}

/** Collects the header and the records of one edit's journal until they are written. */
export class JournalContent {
  /**
   * This is the old content from the start of a page to the end of the file. It is set only if that
   * content was saved in one piece and is short.
   */
  oldSuffix: Extent | undefined;
  unwrittenBytes = 0;
  /** This is true if some of the unwritten pages had to be read from the file. */
  hasReadPages = false;
  readonly #header: Header;
  readonly #savedPages = new Set<number>();
  readonly #unwritten: Buffer[];
  #slots = 0;

  constructor(
    private readonly file: DiskFile,
    private readonly before: Version,
    private readonly limits: Pick<EditLimits, "pageSize" | "rememberedPages">,
  ) {
    this.#header = newHeader(before, limits.pageSize);
    this.#unwritten = [encodeHeader(this.#header)];
  }

  /** Saves the old bytes of the pages that a write will change, unless that has been done. */
  async savePagesUnder({ position, data }: Extent): Promise<void> {
    const { pageSize, rememberedPages } = this.limits;
    const end = Math.min(position + data.length, this.before.length);
    if (position >= end) return;
    if (this.#savedPages.size >= rememberedPages) this.#savedPages.clear();
    let [first, last] = [Math.floor(position / pageSize), Math.ceil(end / pageSize) - 1];
    while (first <= last && this.#savedPages.has(first)) first++;
    while (first <= last && this.#savedPages.has(last)) last--;
    if (first > last) return;
    const start = first * pageSize;
    const count = Math.min((last + 1) * pageSize, this.before.length) - start;
    this.savePages({ position: start, data: await readPadded(this.file, start, count) });
    this.hasReadPages = true;
  }

  /**
   * Adds a record for each page of `old` that is not yet saved.
   * @param old This holds whole pages from before the edit. The caller must not change it later.
   */
  savePages(old: Extent): void {
    const { position, data } = old;
    const { pageSize } = this.limits;
    for (let at = 0; at < data.length; at += pageSize) {
      const page = (position + at) / pageSize;
      if (!this.#savedPages.has(page)) this.add({ page, bytes: data.subarray(at, at + pageSize) });
      this.#savedPages.add(page);
    }
    const isSuffix = position + data.length === this.before.length;
    if (isSuffix && data.length <= REUSABLE_SIZE) this.oldSuffix = old;
  }

  add(record: Page | Commit): void {
    this.#unwritten.push(...encodeRecord(this.#header, this.#slots++, record));
    this.unwrittenBytes += this.limits.pageSize;
  }

  takeUnwritten(): Buffer[] {
    this.unwrittenBytes = 0;
    this.hasReadPages = false;
    return this.#unwritten.splice(0);
  }
}
