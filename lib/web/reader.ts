import { mixedVersions } from "../formats/sealed/errors.js";
import type { Chunk, Codec } from "./codec.js";
import { xor } from "./primitives.js";
import type { Bytes } from "./primitives.js";
import type { Source } from "./source.js";

/** A run of reads starts small, for a quick first byte, and doubles up to a bound. */
const FIRST_BATCH = 2 ** 18;
const MAX_BATCH = 2 ** 21;
/** So many batches are fetched and opened while an earlier one is handed out. */
const BATCHES_AHEAD = 2;

/** Reads verified plaintext. Each `end` is exclusive, and within the file. */
export class Reader {
  readonly size: number;
  readonly #source: Source;
  readonly #codec: Codec;
  readonly #signal: AbortSignal | undefined;
  /** Verified at the open. It vouches for the length, and in version 2 for the other chunks. */
  readonly #last: Chunk;
  /** Where the latest `read` ended, so that small reads in a row fetch each chunk once. */
  #recent: Chunk | undefined;

  constructor(source: Source, codec: Codec, last: Chunk, signal: AbortSignal | undefined) {
    this.size = codec.layout.plainOffsetOf(last.index) + last.plaintext.length;
    this.#source = source;
    this.#codec = codec;
    this.#last = last;
    this.#signal = signal;
  }

  async read(start: number, end: number): Promise<Bytes> {
    const result = new Uint8Array(Math.max(0, end - start));
    let done = 0;
    for await (const { chunk, part } of this.#parts(start, end, this.#recent)) {
      result.set(part, done);
      done += part.length;
      this.#recent = chunk;
    }
    return result;
  }

  /** Each piece is the caller's own. */
  async *pieces(start: number, end: number, signal: AbortSignal): AsyncGenerator<Bytes, void> {
    for await (const { chunk, part } of this.#parts(start, end, undefined, signal)) {
      yield chunk === this.#last || part.length < chunk.plaintext.length ? part.slice() : part;
    }
  }

  async *#parts(start: number, end: number, known?: Chunk, signal?: AbortSignal) {
    this.#signal?.throwIfAborted();
    if (start >= end) return;
    const { layout } = this.#codec;
    // The digest, less the terms of the chunks so far. Only a read of the whole file has one.
    let rest = start === 0 && end === this.size ? this.#last.digest : undefined;
    const chunks = this.#chunks(layout.chunkAt(start), layout.chunkAt(end - 1) + 1, known, signal);
    for await (const chunk of chunks) {
      this.#signal?.throwIfAborted();
      const offset = layout.plainOffsetOf(chunk.index);
      if (rest && chunk.term) rest = xor(rest, chunk.term);
      // Before the last bytes: whoever has them all takes the file for whole, error or not.
      if (offset + chunk.plaintext.length === end && rest?.some(Boolean)) throw mixedVersions();
      yield { chunk, part: chunk.plaintext.subarray(Math.max(0, start - offset), end - offset) };
    }
  }

  /** The chunks in order, up to the first that fails. */
  async *#chunks(first: number, end: number, known?: Chunk, signal?: AbortSignal) {
    const { chunkSize } = this.#codec.layout;
    const fullEnd = Math.min(end, this.#last.index);
    const batches: Promise<Promise<Chunk>[]>[] = [];
    let next = first;
    let size = FIRST_BATCH;
    const stop = new AbortController();
    signal?.addEventListener("abort", () => stop.abort());
    if (next < fullEnd && known?.index === next) {
      next++;
      yield known;
    }
    try {
      // Nothing is fetched ahead of the first batch: a player often wants only that of a range.
      for (let ahead = 0; next < fullEnd || batches.length > 0; ahead = BATCHES_AHEAD) {
        for (; next < fullEnd && batches.length <= ahead; size = Math.min(2 * size, MAX_BATCH)) {
          const count = Math.min(Math.ceil(size / chunkSize), fullEnd - next);
          batches.push(handled(this.#openBatch(next, count, stop.signal)));
          next += count;
        }
        for (const chunk of (await batches.shift()) ?? []) yield await chunk;
      }
    } finally {
      stop.abort();
    }
    if (end > fullEnd) yield this.#last;
  }

  async #openBatch(first: number, count: number, signal: AbortSignal): Promise<Promise<Chunk>[]> {
    const { layout } = this.#codec;
    const step = layout.storedChunkSize;
    const stored = await this.#source.read(layout.storedOffsetOf(first), count * step, signal);
    return Array.from({ length: count }, (_, i) =>
      handled(this.#codec.open(first + i, stored.subarray(i * step, (i + 1) * step))),
    );
  }
}

/** Work that is started ahead may fail before, or without, anyone waiting for it. */
function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => undefined);
  return promise;
}
