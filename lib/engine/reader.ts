import { copyOf, MiB, NO_BYTES } from "../common/bytes.js";
import { Collector, withScratch } from "../common/memory.js";
import { BYTES_PER_TURN, Pacer } from "../common/pacer.js";
import { TAG_SIZE } from "../common/primitives.js";
import type { Codec } from "../formats/format.js";
import type { Store } from "../store/store.js";
import { ChunkCache } from "./cache.js";
import { EVERYTHING, openRun } from "./chunks.js";
import type { Run } from "./chunks.js";
import type { Engine } from "./open.js";

/** A read of more than this is fetched in several I/Os, to bound the ciphertext in memory. */
const MAX_FETCH = 16 * MiB;

/** Reads verified plaintext from the chunks in a store. Its reads may run together. */
export class Reader implements Engine {
  readonly cache: ChunkCache;
  readonly pacer = new Pacer();
  length: number;
  revisionId: string | undefined;
  /** Chunk 0 vouches for the nonce, so no other chunk is decrypted until it has passed. */
  headerIsUnproven = false;
  #lastReadEnd = 0;

  constructor(
    readonly store: Store,
    readonly codec: Codec,
    public storedSize: number,
  ) {
    this.cache = new ChunkCache(codec.layout.chunkSize);
    this.length = codec.layout.plainSizeWithin(storedSize);
  }

  /** Checks the size and, where the format has one, the end mark. `length` is then proven. */
  async proveLength(): Promise<void> {
    const { layout, authenticated } = this.codec;
    this.length = layout.plainSizeOf(this.storedSize);
    if (layout.endMark === "none") return;
    const last = layout.chunkAtStored(this.storedSize - 1);
    const run = await this.fetch(last, last);
    this.length = this.#openAndKeep(run);
    // Every commit reseals the last chunk, so its tag names this version of the content.
    if (authenticated) this.revisionId = run.stored.subarray(-TAG_SIZE).toString("hex");
  }

  /** Throws unless the chunk opens. */
  async check(index: number): Promise<void> {
    this.#openAndKeep(await this.fetch(index, index));
  }

  read(position: number, count: number): Promise<Buffer> {
    return this.readStored(position, Math.max(0, Math.min(count, this.length - position)));
  }

  /** Reads a range that is known to be stored, into a new Buffer. */
  async readStored(position: number, count: number): Promise<Buffer> {
    if (count === 0) return Buffer.alloc(0);
    if (this.headerIsUnproven) {
      await this.check(0);
      this.headerIsUnproven = false;
    }
    const { layout } = this.codec;
    const continuesLastRead = position === this.#lastReadEnd;
    const end = (this.#lastReadEnd = position + count);
    const from = position % layout.chunkSize;
    const to = Math.min(from + count, layout.chunkSize);
    const cached = this.cache.read(layout.chunkAt(position), from, to);
    if (cached?.length === count) return cached;

    const output = new Collector(count);
    if (cached) output.add(cached);
    const chunksPerFetch = Math.ceil(MAX_FETCH / layout.chunkSize);
    while (output.length < count) {
      const start = position + output.length;
      const first = layout.chunkAt(start);
      const last = Math.min(layout.chunkAt(end - 1), first + chunksPerFetch - 1);
      const stop = Math.min(end, layout.plainOffsetOf(last + 1));
      // A lone small read does not pay for decrypting the rest of its chunk.
      const keepsLast =
        stop % layout.chunkSize > 0 && (continuesLastRead || this.cache.isRepeat(last));
      await withScratch((last - first + 1) * layout.storedChunkSize, async (scratch) => {
        const fetched = await this.fetch(first, last, scratch);
        for (const run of this.#turnsOf(fetched)) {
          this.#openInto(output, run, start, stop, keepsLast ? last : undefined);
          if (first < last && this.pacer.spend(run.stored.length)) await this.pacer.rest();
        }
      });
      if (position + output.length < stop) throw layout.truncated(last);
    }
    return output.result;
  }

  /** The stored bytes of a run of chunks, in one I/O. Nothing of them is verified yet. */
  async fetch(first: number, last: number, scratch?: Buffer): Promise<Run> {
    const { layout } = this.codec;
    const start = layout.storedOffsetOf(first);
    const end = Math.min(layout.storedOffsetOf(last + 1), this.storedSize);
    const stored = start < end ? await this.store.read(start, end - start, scratch) : NO_BYTES;
    if (stored.length === 0 || start + stored.length < end) {
      throw layout.truncated(layout.chunkAtStored(start + stored.length));
    }
    return { first, stored, endsFile: end === this.storedSize };
  }

  interrupt(): void {
    this.pacer.interrupt();
    this.store.interrupt?.();
  }

  /** Cuts a run into parts that each take about one turn of the event loop. */
  *#turnsOf({ first, stored, endsFile }: Run): Generator<Run> {
    const { storedChunkSize } = this.codec.layout;
    const step = Math.ceil(BYTES_PER_TURN / storedChunkSize) * storedChunkSize;
    for (let at = 0; at < stored.length; at += step) {
      yield {
        first: first + at / storedChunkSize,
        stored: stored.subarray(at, at + step),
        endsFile: endsFile && at + step >= stored.length,
      };
    }
  }

  /** @param kept The last chunk of the range, if all of it is to be decrypted for the cache. */
  #openInto(output: Collector, run: Run, start: number, end: number, kept?: number): void {
    const { layout } = this.codec;
    const keptAt = kept === undefined ? Infinity : layout.plainOffsetOf(kept);
    const wanted = { start: Math.min(start, keptAt), end: kept === undefined ? end : Infinity };
    const opened = openRun(this.codec, run, wanted);
    const whole = opened.end > keptAt ? opened.pieces.pop() : undefined;
    for (const piece of opened.pieces) output.add(piece);
    if (kept === undefined || !whole) return;
    this.cache.add(kept, whole);
    output.add(copyOf(whole.subarray(Math.max(0, start - keptAt), end - keptAt)));
  }

  /** Returns the plaintext offset at which the chunk ends. */
  #openAndKeep(chunk: Run): number {
    const { pieces, end } = openRun(this.codec, chunk, EVERYTHING);
    if (pieces[0]) this.cache.add(chunk.first, pieces[0]);
    return end;
  }
}
