import { KiB } from "../../common/bytes.js";
import { sourceChanged } from "../../common/errors.js";
import { free, merge } from "../../common/memory.js";
import { NOTHING, openRun, sealRun } from "../../engine/chunks.js";
import type { OnDamage, OnTerm } from "../../engine/chunks.js";
import type { Codec, Recipe } from "../../formats/format.js";
import { mixedVersions } from "../../formats/sealed/errors.js";
import { codecFrom } from "../../formats/table.js";

/** A batch is large enough to make system calls cheap, and small enough for a core's cache. */
const BATCH_SIZE = 512 * KiB;

/** Describes the work on one file as plain data, so that any thread can carry it out. */
export interface Plan {
  /** The keys and layout for decrypting the source. It is missing if the source is plaintext. */
  from?: Recipe;
  /** The keys and layout for encrypting the target. It is missing if the target is plaintext. */
  to?: Recipe;
  sourceSize: number;
  /** The range of plaintext, with `end` exclusive. If `to` is given, it is the whole file. */
  start: number;
  end: number;
  /** The chunks are only checked, and nothing is written. */
  checkOnly?: boolean;
  /** Blocks of zeros are not written to the target. */
  isSparse?: boolean | undefined;
  /**
   * The value that the XOR of the source chunks' digest terms must have, if they all come from one
   * commit. If it is missing, that check is skipped.
   */
  sourceSum?: bigint | undefined;
}

/** Reads a plan's source and writes its target. On a worker thread, both calls block. */
export interface BatchIo {
  read(position: number, size: number): Buffer | Promise<Buffer>;
  /** Must not keep a reference to `parts` once it has finished, because their memory is freed. */
  write(position: number, parts: Buffer[]): void | Promise<void>;
}

/**
 * Each chunk has a digest term, and the XOR of all terms shows whether a file's chunks belong to
 * one commit. These are the XORs so far, for the chunks read and for the chunks written.
 */
export interface Sums {
  source: bigint;
  target: bigint;
}

export function addSums(a: Sums, b: Sums): Sums {
  return { source: a.source ^ b.source, target: a.target ^ b.target };
}

export const NO_SUMS: Sums = { source: 0n, target: 0n };
const TERM_BITS = 128n;

/**
 * Splits a plan's range of bytes into batches, and runs them one per call of `run`. The last batch
 * must run after all the others, which can run in any order and on any thread.
 */
export class Batches {
  readonly count: number;
  /** The plaintext bytes in a full batch. */
  readonly size: number;
  /** The most bytes that a batch reads. */
  readonly maxSourceSize: number;
  readonly #from: Codec | undefined;
  readonly #to: Codec | undefined;
  /** The number of whole batches that lie before the plan's range. */
  readonly #skipped: number;

  constructor(readonly plan: Plan) {
    const from = (this.#from = plan.from && codecFrom(plan.from));
    const to = (this.#to = plan.to && codecFrom(plan.to));
    const unit = (to ?? from)?.layout.chunkSize ?? 1;
    this.size = Math.ceil(Math.max(BATCH_SIZE, from?.layout.chunkSize ?? 0) / unit) * unit;
    this.#skipped = Math.floor(plan.start / this.size);
    // If the plaintext ends exactly at a batch's edge, one more, empty batch follows. It writes the
    // empty chunk that may be needed to mark the end of the file.
    this.count = Math.floor(plan.end / this.size) + 1 - this.#skipped;
    const straddled = from && to ? 1 : 0;
    const most = from
      ? (Math.ceil(this.size / from.layout.chunkSize) + straddled) * from.layout.storedChunkSize
      : this.size;
    this.maxSourceSize = Math.min(most, plan.sourceSize);
  }

  /**
   * Reads one batch, decrypts or encrypts it or both, and writes it.
   * @param before For the last batch, this must be the sums of all the others.
   * @param onDamage Is told of damaged chunks. If it is given, neither damage nor chunks from
   *   different commits cause an error.
   * @returns `before`, with the sums of this batch added.
   */
  async run(batch: number, io: BatchIo, before: Sums, onDamage?: OnDamage): Promise<Sums> {
    const { offset, size } = this.#sourceRange(batch);
    const source = await io.read(offset, size);
    if (source.length < size) throw sourceChanged("The source");
    const { parts, sums } = this.#convert(batch, source, before, onDamage);
    const isLast = batch === this.count - 1;
    // Check before the last write, so that a consumer never gets the complete output of a source
    // whose chunks come from different commits.
    if (isLast && !onDamage && this.isMixed(sums)) throw mixedVersions();
    // A sparse output learns its length from the last write, even if that is empty.
    if (parts.length > 0 || (isLast && this.plan.isSparse)) {
      await io.write(this.#targetOffset(batch), parts);
    }
    free(parts);
    return sums;
  }

  /** Whether the sums of all batches show that the source's chunks are of different commits. */
  isMixed(sums: Sums): boolean {
    return sums.source !== (this.plan.sourceSum ?? 0n);
  }

  #sourceRange(batch: number): { offset: number; size: number } {
    const { start, end } = this.#plainRange(batch);
    const layout = this.#from?.layout;
    if (!layout || start === end) return { offset: start, size: end - start };
    const offset = layout.storedOffsetOf(layout.chunkAt(start));
    const stop = Math.min(layout.storedOffsetOf(layout.chunkAt(end - 1) + 1), this.plan.sourceSize);
    return { offset, size: stop - offset };
  }

  #targetOffset(batch: number): number {
    const { start } = this.#plainRange(batch);
    const layout = this.#to?.layout;
    return layout ? layout.storedOffsetOf(layout.chunkAt(start)) : start - this.plan.start;
  }

  /** Turns a batch's source bytes into its target bytes, which are new Buffers. */
  #convert(batch: number, source: Buffer, before: Sums, onDamage?: OnDamage) {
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
      // This chunk spans two batches, so it is read twice and could change in between. Each batch
      // XORs the term into the sum's high bits, where the two cancel only if they are equal.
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
