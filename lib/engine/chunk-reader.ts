import { MiB, NO_BYTES } from "../common/bytes.js";
import { free } from "../common/memory.js";
import { Pacer } from "../common/pacer.js";
import { openChunk } from "../formats/format.js";
import type { Codec, OpenChunk } from "../formats/format.js";
import { TAG_SIZE } from "../common/primitives.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";
import { readFully } from "../streams/reading.js";
import { ChunkCache } from "./chunk-cache.js";
import type { Engine } from "./engine.js";
import { borrowScratch, returnScratch } from "./scratch.js";

/** A read of more than this is fetched in several I/Os, to bound the ciphertext in memory. */
const MAX_FETCH = 16 * MiB;

/** Reads verified plaintext from the chunks in a base. */
export class ChunkReader implements Engine {
  readonly cache: ChunkCache;
  length: number;
  revisionId: string | undefined;
  /** Chunk 0 vouches for the nonce, so no other chunk is decrypted until it has passed. */
  headerIsUnproven = false;

  constructor(
    readonly base: RandomAccessStream,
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
    const stored = await this.fetch(last, last);
    this.length = layout.plainOffsetOf(last) + this.#keep(last, stored).length;
    // Every commit reseals the last chunk, so its tag names this version of the content.
    if (authenticated) this.revisionId = stored.toString("hex", stored.length - TAG_SIZE);
  }

  /** Throws unless the chunk opens. */
  async check(index: number): Promise<void> {
    this.#keep(index, await this.fetch(index, index));
  }

  close(): void {
    this.cache.clear();
  }

  read(position: number, count: number): Promise<Buffer> {
    return this.readStored(position, Math.max(0, Math.min(count, this.length - position)));
  }

  /** Reads a range that is known to be stored. */
  async readStored(position: number, count: number): Promise<Buffer> {
    if (count === 0) return Buffer.alloc(0);
    if (this.headerIsUnproven) {
      await this.check(0);
      this.headerIsUnproven = false;
    }
    const { layout } = this.codec;
    const from = position % layout.chunkSize;
    const to = Math.min(from + count, layout.chunkSize);
    const cached = this.cache.read(layout.chunkAt(position), from, to);
    if (cached?.length === count) return cached;

    let result: Buffer = NO_BYTES;
    let done = 0;
    const take = (piece: Buffer) => {
      // A read within one chunk hands out the cipher's own output.
      if (piece.length === count) result = piece;
      else {
        // No sooner: what lives through the wait for I/O takes a full collection to free.
        if (done === 0) result = Buffer.allocUnsafeSlow(count);
        result.set(piece, done);
      }
      done += piece.length;
      if (piece !== result) free([piece]);
    };
    if (cached) take(cached);
    const fetchSize = Math.ceil(MAX_FETCH / layout.chunkSize) * layout.chunkSize;
    while (done < count) {
      const start = position + done;
      await this.#decrypt(
        start,
        Math.min(count - done, fetchSize - (start % layout.chunkSize)),
        take,
      );
    }
    return result;
  }

  /** The stored bytes of a run of chunks, in one I/O. */
  async fetch(first: number, last: number, scratch?: Buffer): Promise<Buffer> {
    const { layout } = this.codec;
    const start = layout.storedOffsetOf(first);
    const size = this.#sizeOf(first, last);
    const stored = await readFully(this.base, start, size, scratch);
    if (size === 0 || stored.length < size) {
      throw layout.truncated(layout.chunkAtStored(start + stored.length));
    }
    return stored;
  }

  async #decrypt(position: number, count: number, take: (piece: Buffer) => void): Promise<void> {
    const { layout } = this.codec;
    const first = layout.chunkAt(position);
    const last = layout.chunkAt(position + count - 1);
    const crop = (chunk: OpenChunk, index: number, from: number, to: number) => {
      if (to > chunk.length) throw layout.truncated(index);
      take(chunk.decrypt(from, to));
    };
    const scratch = borrowScratch((last - first + 1) * layout.storedChunkSize);
    const run = await this.fetch(first, last, scratch);
    const pacer = new Pacer();
    for (const { index, from, to } of layout.spans(position, count)) {
      const offset = (index - first) * layout.storedChunkSize;
      const stored = run.subarray(offset, offset + layout.storedChunkSize);
      const chunk = to < layout.chunkSize ? this.#keep(index, stored) : this.#open(index, stored);
      crop(chunk, index, from, to);
      if (first < last && pacer.spend(layout.storedChunkSize)) await pacer.rest();
    }
    returnScratch(scratch);
  }

  /** Opens the chunk in memory of the cache's own, where nobody can change it after its check. */
  #keep(index: number, stored: Buffer): OpenChunk {
    const memory = this.cache.reserve(stored.length);
    stored.copy(memory);
    const chunk = this.#open(index, memory.subarray(0, stored.length));
    this.cache.add(index, chunk, memory);
    return chunk;
  }

  #sizeOf(first: number, last: number): number {
    const { layout } = this.codec;
    return Math.max(
      0,
      Math.min(layout.storedOffsetOf(last + 1), this.storedSize) - layout.storedOffsetOf(first),
    );
  }

  #open(index: number, stored: Buffer): OpenChunk {
    const isLast = this.codec.layout.storedOffsetOf(index + 1) >= this.storedSize;
    return openChunk(this.codec, index, stored, isLast);
  }
}
