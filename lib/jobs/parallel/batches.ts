import { KiB } from "../../common/bytes.js";
import { free, merge } from "../../common/memory.js";
import { NOTHING, openRun, sealRun } from "../../engine/chunks.js";
import type { OnDamage, OnTerm } from "../../engine/chunks.js";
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
  /** Blocks of zeros are not written to the target. */
  isSparse?: boolean | undefined;
  /** Present if the source's digest is to be summed: what its chunks must add up to. */
  sourceSum?: bigint | undefined;
}

/** The XOR of the digest terms of the chunks that some batches read, and of those they wrote. */
export interface Sums {
  source: bigint;
  target: bigint;
}

export function addSums(a: Sums, b: Sums): Sums {
  return { source: a.source ^ b.source, target: a.target ^ b.target };
}

export const NO_SUMS: Sums = { source: 0n, target: 0n };
const TERM_BITS = 128n;

/** Cuts a job into batches that are independent, but for the last. It does no I/O. */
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

  /**
   * Turns the bytes of `sourceRange` into those for `targetOffset`. It keeps no view of them.
   * @param before The sums of all other batches, which the last one needs.
   * @returns With `before` added.
   */
  convert(batch: number, source: Buffer, before: Sums, onDamage?: OnDamage) {
    const { start, end } = this.#plainRange(batch);
    const sums = { ...before };
    const pieces = this.#from ? this.#open(this.#from, batch, source, sums, onDamage) : [source];
    if (!this.#to) return { parts: pieces, sums };
    const run = { position: start, plaintext: merge(pieces), endsFile: start + this.size > end };
    const { parts, digest } = sealRun(this.#to, run, sums.target);
    if (this.#from) free([run.plaintext]);
    return { parts, sums: { ...sums, target: digest } };
  }

  #open(codec: Codec, batch: number, stored: Buffer, sums: Sums, onDamage?: OnDamage): Buffer[] {
    const { start, end } = this.#plainRange(batch);
    if (start === end) return [];
    const { layout } = codec;
    const first = layout.chunkAt(start);
    const endsFile = layout.storedOffsetOf(first) + stored.length === this.plan.sourceSize;
    const onTerm: OnTerm = (index, term) => {
      const beganBefore = layout.plainOffsetOf(index) < start;
      const goesOn = end < Math.min(layout.plainOffsetOf(index + 1), this.plan.end);
      if (!beganBefore) sums.source ^= term;
      // Two batches read this chunk. In the high bits it cancels out only if they saw the same.
      if (beganBefore || goesOn) sums.source ^= term << TERM_BITS;
    };
    const wanted = this.plan.checkOnly ? NOTHING : { start, end };
    const opened = openRun(codec, { first, stored, endsFile }, wanted, {
      onDamage,
      onTerm: this.plan.sourceSum === undefined ? undefined : onTerm,
    });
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
