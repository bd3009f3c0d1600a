import { KiB } from "../../common/bytes.js";
import { free, merge } from "../../common/memory.js";
import { NOTHING, openRun, sealRun } from "../../engine/chunks.js";
import type { OnDamage } from "../../engine/chunks.js";
import type { Codec, Recipe } from "../../formats/format.js";
import { codecFrom } from "../../formats/table.js";

/** Large enough to make system calls cheap, small enough to stay in a core's cache. */
const BATCH_SIZE = 512 * KiB;

/** A whole job as plain data, which any thread can carry out. */
export interface Plan {
  /** Missing where the source is plaintext. */
  from?: Recipe;
  /** Missing where the target is plaintext. */
  to?: Recipe;
  sourceSize: number;
  /** The plaintext range, with `end` exclusive. It is the whole where `to` is given. */
  start: number;
  end: number;
  /** Check the chunks, and produce nothing. */
  checkOnly?: boolean;
}

/** Cuts a job into batches that are independent of one another. It does no I/O. */
export class Batches {
  readonly count: number;
  /** The plaintext bytes in a full batch. */
  readonly size: number;
  /** The most bytes that a batch reads. */
  readonly maxSourceSize: number;
  readonly #from: Codec | undefined;
  readonly #to: Codec | undefined;
  readonly #skipped: number;

  constructor(readonly plan: Plan) {
    const from = (this.#from = plan.from && codecFrom(plan.from));
    const to = (this.#to = plan.to && codecFrom(plan.to));
    const unit = (to ?? from)?.layout.chunkSize ?? 1;
    this.size = Math.ceil(Math.max(BATCH_SIZE, from?.layout.chunkSize ?? 0) / unit) * unit;
    this.#skipped = Math.floor(plan.start / this.size);
    // The last batch may be empty, for an end mark that holds no plaintext.
    this.count = Math.floor(plan.end / this.size) + 1 - this.#skipped;
    const straddled = from && to ? 1 : 0;
    const most = from
      ? (Math.ceil(this.size / from.layout.chunkSize) + straddled) * from.layout.storedChunkSize
      : this.size;
    this.maxSourceSize = Math.min(most, plan.sourceSize);
  }

  sourceRange(batch: number): { offset: number; size: number } {
    const { start, end } = this.#plainRange(batch);
    const layout = this.#from?.layout;
    if (!layout || start === end) return { offset: start, size: end - start };
    const offset = layout.storedOffsetOf(layout.chunkAt(start));
    const stop = Math.min(layout.storedOffsetOf(layout.chunkAt(end - 1) + 1), this.plan.sourceSize);
    return { offset, size: stop - offset };
  }

  targetOffset(batch: number): number {
    const { start } = this.#plainRange(batch);
    const layout = this.#to?.layout;
    return layout ? layout.storedOffsetOf(layout.chunkAt(start)) : start - this.plan.start;
  }

  /** Turns the bytes of `sourceRange` into those for `targetOffset`. It keeps no view of them. */
  convert(batch: number, source: Buffer, onDamage?: OnDamage): Buffer[] {
    const { start, end } = this.#plainRange(batch);
    const pieces = this.#from ? this.#open(this.#from, start, end, source, onDamage) : [source];
    const codec = this.#to;
    if (!codec) return pieces;
    const plaintext = merge(pieces);
    const parts = sealRun(codec, start, plaintext, batch === this.count - 1);
    if (this.#from) free([plaintext]);
    return parts;
  }

  #open(codec: Codec, start: number, end: number, stored: Buffer, onDamage?: OnDamage): Buffer[] {
    if (start === end) return [];
    const { layout } = codec;
    const first = layout.chunkAt(start);
    const endsFile = layout.storedOffsetOf(first) + stored.length === this.plan.sourceSize;
    const wanted = this.plan.checkOnly ? NOTHING : { start, end };
    const opened = openRun(codec, { first, stored, endsFile }, wanted, onDamage);
    if (opened.end < end) throw layout.truncated(layout.chunkAt(opened.end));
    return opened.pieces;
  }

  #plainRange(batch: number): { start: number; end: number } {
    const start = (this.#skipped + batch) * this.size;
    return {
      start: Math.max(start, this.plan.start),
      end: Math.min(start + this.size, this.plan.end),
    };
  }
}
