import { copyOf, MiB } from "../common/bytes.js";
import { Lru } from "../common/lru.js";
import { free } from "../common/memory.js";
import type { OpenChunk } from "../formats/format.js";

const MAX_CHUNKS = 8;
const MAX_BYTES = 2 * MiB;

interface Entry {
  chunk: OpenChunk;
  /** The stored bytes that `chunk` decrypts from. */
  memory: Buffer;
  plaintext?: Buffer;
}

/** The last few chunks that were read in part, so that small reads verify each chunk once. */
export class ChunkCache {
  readonly #entries: Lru<number, Entry>;

  constructor(chunkSize: number) {
    this.#entries = new Lru(Math.max(1, Math.min(MAX_CHUNKS, Math.floor(MAX_BYTES / chunkSize))));
  }

  /** Memory for the stored bytes of a chunk that is about to be added. */
  reserve(size: number): Buffer {
    const spare = this.#entries.makeRoom()?.memory;
    return spare && spare.length >= size ? spare : Buffer.allocUnsafeSlow(size);
  }

  /** @param memory From `reserve`, and what `chunk` decrypts from. */
  add(index: number, chunk: OpenChunk, memory: Buffer): void {
    this.#entries.set(index, { chunk, memory });
  }

  /** A new Buffer with a part of the chunk, if that is here. */
  read(index: number, from: number, to: number): Buffer | undefined {
    const entry = this.#entries.get(index);
    if (!entry || to > entry.chunk.length) return undefined;
    if (to === entry.chunk.length && !entry.plaintext) return entry.chunk.decrypt(from, to);
    // A second read suggests a run of them, which one cipher call can serve.
    entry.plaintext ??= entry.chunk.decrypt(0, entry.chunk.length);
    return copyOf(entry.plaintext.subarray(from, to));
  }

  forget(index: number): void {
    this.#entries.delete(index);
  }

  clear(): void {
    free(this.#entries.clear().map(({ memory }) => memory));
  }
}
