import type { Layout } from "../formats/layout.js";
import { lengthOf } from "../formats/sealed/portable/bytes.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import type { RangeReader } from "./ranges.js";
import { readAhead } from "./read-ahead.js";
import type { Sealer } from "./sealer.js";
import type { ViewSource } from "./source.js";

/** The source is read this many bytes at a time, or one chunk at a time if chunks are larger. */
const BATCH_SIZE = 2 ** 20;
const BATCHES_AHEAD = 2;

interface Parts<Output> {
  source: ViewSource;
  layout: Layout;
  header: Bytes;
  sealer: Sealer;
  allocate: (length: number) => Output;
  signal: AbortSignal | undefined;
}

/** The `fields` follow one another in the encrypted file, and the first starts at `offset`. */
interface Segment {
  offset: number;
  fields: Bytes[];
}

/**
 * Reads ranges of the encrypted file. It decides which chunks to seal, and the Sealer seals them.
 */
export class ViewReader<Output extends Uint8Array> implements RangeReader<Output> {
  readonly size: number;
  readonly #parts: Parts<Output>;
  readonly #lastIndex: number;
  readonly #chunksPerBatch: number;
  #wasReadTwice = false;

  constructor(parts: Parts<Output>) {
    const { layout, source } = parts;
    this.size = layout.storedSizeOf(source.size);
    this.#parts = parts;
    this.#lastIndex = layout.chunkAt(source.size);
    this.#chunksPerBatch = Math.ceil(BATCH_SIZE / layout.chunkSize);
  }

  async read(start: number, end: number): Promise<Output> {
    const result = this.#parts.allocate(end - start);
    for await (const segment of this.#segments(start, end)) copyOverlap(segment, result, start);
    return result;
  }

  async *pieces(start: number, end: number, cancelled: AbortSignal): AsyncGenerator<Output, void> {
    for await (const segment of this.#segments(start, end, cancelled)) {
      const segmentEnd = segment.offset + lengthOf(segment.fields);
      const pieceStart = Math.max(start, segment.offset);
      const piece = this.#parts.allocate(Math.min(end, segmentEnd) - pieceStart);
      copyOverlap(segment, piece, pieceStart);
      yield piece;
    }
  }

  /** Yields the header and the chunks that overlap a range of the encrypted file, in order. */
  async *#segments(start: number, end: number, cancelled?: AbortSignal): AsyncGenerator<Segment> {
    const { layout, header, signal } = this.#parts;
    signal?.throwIfAborted();
    if (start >= end) return;
    if (start < header.length) yield { offset: 0, fields: [header] };
    if (end <= header.length) return;
    const [first, last] = [layout.chunkAtStored(start), layout.chunkAtStored(end - 1)];
    const batches = this.#batches(first, Math.min(last + 1, this.#lastIndex));
    for await (const segment of readAhead(batches, BATCHES_AHEAD)) {
      signal?.throwIfAborted();
      yield segment;
    }
    if (last === this.#lastIndex) yield await this.#sealLast(cancelled);
  }

  /**
   * Yields tasks that together seal the full chunks from `first` up to, but not including, `end`.
   */
  *#batches(first: number, end: number) {
    for (let index = first; index < end; index += this.#chunksPerBatch) {
      yield () => this.#sealBatch(index, end);
    }
  }

  /** Yields tasks that together seal every full chunk that has not been sealed yet. */
  *#unsealedBatches() {
    for (let from = 0; ;) {
      const index = this.#parts.sealer.firstUnsealed(from);
      if (index < 0 || index === this.#lastIndex) return;
      yield () => this.#sealBatch(index, this.#lastIndex);
      from = index + this.#chunksPerBatch;
    }
  }

  /**
   * Seals one batch of full chunks, which starts at `first` and stops before `end` at the latest.
   */
  async #sealBatch(first: number, end: number): Promise<Segment> {
    const { source, layout, sealer } = this.#parts;
    const { chunkSize } = layout;
    const count = Math.min(this.#chunksPerBatch, end - first);
    const content = await source.read(layout.plainOffsetOf(first), count * chunkSize);
    const sealing = Array.from({ length: count }, (_, i) =>
      sealer.sealFull(first + i, content.subarray(i * chunkSize, (i + 1) * chunkSize)),
    );
    return { offset: layout.storedOffsetOf(first), fields: (await Promise.all(sealing)).flat() };
  }

  /**
   * Encrypts the last chunk. That chunk stores a digest of all the others, so this first encrypts
   * every chunk that has not been read yet, and discards the output.
   */
  async #sealLast(cancelled: AbortSignal | undefined): Promise<Segment> {
    const { source, layout, sealer, signal } = this.#parts;
    const sealAll = async (tasks: Iterable<() => Promise<Segment>>) => {
      const batches = readAhead(tasks, BATCHES_AHEAD);
      while (!(await batches.next()).done) {
        signal?.throwIfAborted();
        cancelled?.throwIfAborted();
      }
    };
    await sealAll(this.#unsealedBatches());
    const position = layout.plainOffsetOf(this.#lastIndex);
    // The source is read even if the last chunk is empty, because `source.read` also checks that
    // the source's size and mtime have not changed.
    const fields = await sealer.sealLast(await source.read(position, source.size - position));
    // If the platform may not report a changed source, every full chunk is read and encrypted a
    // second time, and the Sealer throws if one differs. The last chunk is then never returned, so
    // output that mixes two versions of the source cannot become a valid file.
    if (source.mayMissChanges && !this.#wasReadTwice) {
      await sealAll(this.#batches(0, this.#lastIndex));
      this.#wasReadTwice = true;
    }
    signal?.throwIfAborted();
    return { offset: layout.storedOffsetOf(this.#lastIndex), fields };
  }
}

/** Copies the bytes of a segment that fall within `target`, which starts at `targetOffset`. */
function copyOverlap({ offset, fields }: Segment, target: Uint8Array, targetOffset: number): void {
  let at = offset - targetOffset;
  for (const field of fields) {
    const [from, to] = [Math.max(0, -at), Math.min(field.length, target.length - at)];
    if (from < to) target.set(field.subarray(from, to), at + from);
    at += field.length;
  }
}
