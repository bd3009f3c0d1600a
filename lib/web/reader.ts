import { mixedVersions } from "../formats/sealed/errors.js";
import { xor } from "../formats/sealed/portable/bytes.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { openChunk } from "../formats/sealed/portable/chunks.js";
import type { OpenedChunk, UnlockedFile } from "../formats/sealed/portable/chunks.js";
import type { RangeReader } from "../view/ranges.js";
import { readAhead } from "../view/read-ahead.js";
import type { Source } from "./source.js";

/**
 * A read fetches chunks in batches. The first batch has this many bytes, which is small so that it
 * arrives soon. Each later batch is twice as large, up to a limit.
 */
const FIRST_BATCH = 2 ** 18;
/**
 * These are the largest batches, in bytes, on a slow and on a fast connection. Each request has a
 * high fixed cost in a browser, so large batches are faster. But a batch is used only once all of
 * it has arrived, so on a slow connection a large one would stall a media player.
 */
const [SLOW_LINK_BATCH, FAST_LINK_BATCH] = [2 ** 21, 2 ** 23];
/** The link counts as fast if the latest batch came within this time. */
const FAST_FETCH_MS = 500;
const BATCHES_AHEAD = 2;
const BYTES_OPENED_AHEAD = 2 ** 19;

/** A Batch holds `count` stored chunks that are not yet verified. `index` is that of the first. */
interface Batch {
  index: number;
  count: number;
  stored: Bytes;
}

/**
 * Reads verified plaintext from a Sealed file. Each `end` is exclusive, and lies within the file.
 */
export class Reader implements RangeReader<Bytes> {
  readonly size: number;
  readonly #source: Source;
  readonly #file: UnlockedFile;
  readonly #signal: AbortSignal | undefined;
  /** The last chunk was verified when the file was opened. It gives the length and the digest. */
  readonly #last: OpenedChunk;
  /**
   * The latest `read` ended in this chunk. It is kept so that the next one need not fetch it again.
   */
  #recent: OpenedChunk | undefined;

  constructor(
    source: Source,
    file: UnlockedFile,
    last: OpenedChunk,
    signal: AbortSignal | undefined,
  ) {
    this.size = file.layout.plainOffsetOf(last.index) + last.plaintext.length;
    this.#source = source;
    this.#file = file;
    this.#last = last;
    this.#signal = signal;
  }

  async read(start: number, end: number): Promise<Bytes> {
    const result = new Uint8Array(end - start);
    let done = 0;
    for await (const { chunk, part } of this.#parts(start, end, this.#recent)) {
      result.set(part, done);
      done += part.length;
      this.#recent = chunk;
    }
    return result;
  }

  async *pieces(start: number, end: number, cancelled: AbortSignal): AsyncGenerator<Bytes, void> {
    for await (const { chunk, part } of this.#parts(start, end, undefined, cancelled)) {
      // The caller may change or transfer a piece's whole ArrayBuffer. So the piece is copied if it
      // is only part of a chunk, or if it is from the last chunk, which this reader keeps.
      yield chunk === this.#last || part.length < chunk.plaintext.length ? part.slice() : part;
    }
  }

  /**
   * Yields each chunk that overlaps the range, with the part of its plaintext that is in the range.
   */
  async *#parts(start: number, end: number, known?: OpenedChunk, cancelled?: AbortSignal) {
    this.#signal?.throwIfAborted();
    const { layout } = this.#file;
    // A read of the whole file also checks that the chunks belong together. It starts from the
    // digest in the last chunk, and XORs in each chunk's `term`. The result must be all zeros.
    let remainder = start === 0 && end === this.size ? this.#last.digest : undefined;
    if (start === end) {
      if (remainder?.some(Boolean)) throw mixedVersions();
      return;
    }
    const chunks = this.#chunks(
      layout.chunkAt(start),
      layout.chunkAt(end - 1) + 1,
      known,
      cancelled,
    );
    for await (const chunk of chunks) {
      this.#signal?.throwIfAborted();
      const offset = layout.plainOffsetOf(chunk.index);
      if (remainder && chunk.term) remainder = xor(remainder, chunk.term);
      // The digest is checked before the final bytes are yielded, because a caller that has
      // received every byte may stop reading and never see the error.
      if (offset + chunk.plaintext.length === end && remainder?.some(Boolean))
        throw mixedVersions();
      yield { chunk, part: chunk.plaintext.subarray(Math.max(0, start - offset), end - offset) };
    }
  }

  /**
   * Yields the chunks from `first` up to `end` in order, and throws at the first that is damaged.
   */
  async *#chunks(first: number, end: number, known?: OpenedChunk, cancelled?: AbortSignal) {
    const fullEnd = Math.min(end, this.#last.index);
    const chunksAhead = Math.ceil(BYTES_OPENED_AHEAD / this.#file.layout.chunkSize);
    const stop = new AbortController();
    cancelled?.addEventListener("abort", () => stop.abort());
    const startsWithKnown = first < fullEnd && known?.index === first;
    if (startsWithKnown) yield known;
    try {
      const batches = this.#batches(startsWithKnown ? first + 1 : first, fullEnd, stop.signal);
      for await (const batch of readAhead(batches, BATCHES_AHEAD)) {
        yield* readAhead(this.#openingTasks(batch), chunksAhead);
        // Every chunk of the batch has been decrypted by now, so nothing reads its memory any more.
        this.#source.giveBack?.(batch.stored);
      }
    } finally {
      stop.abort();
    }
    if (end > fullEnd) yield this.#last;
  }

  /** Yields tasks that each fetch a run of full chunks. */
  *#batches(first: number, end: number, signal: AbortSignal) {
    const { layout } = this.#file;
    let limit = SLOW_LINK_BATCH;
    for (let next = first, size = FIRST_BATCH; next < end; size = Math.min(2 * size, limit)) {
      const [index, count] = [next, Math.min(Math.ceil(size / layout.chunkSize), end - next)];
      next += count;
      yield async (): Promise<Batch> => {
        const [started, length] = [performance.now(), count * layout.storedChunkSize];
        const stored = await this.#source.read(layout.storedOffsetOf(index), length, signal);
        limit = performance.now() - started < FAST_FETCH_MS ? FAST_LINK_BATCH : SLOW_LINK_BATCH;
        return { index, count, stored };
      };
    }
  }

  /** Yields a task for each chunk of a batch, which verifies and decrypts that chunk. */
  *#openingTasks({ index, count, stored }: Batch) {
    const step = this.#file.layout.storedChunkSize;
    for (let i = 0; i < count; i++) {
      yield () => openChunk(this.#file, index + i, stored.subarray(i * step, (i + 1) * step));
    }
  }
}
