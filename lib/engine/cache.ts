import { copyOf, MiB } from "../common/bytes.js";
import { Lru } from "../common/lru.js";
import type { OnTerm } from "./chunks.js";

const MAX_CHUNKS = 8;
const MAX_BYTES = 2 * MiB;

interface CachedChunk {
  plaintext: Buffer;
  /** What the chunk that held this plaintext adds to the digest. */
  term: bigint;
}

/** The plaintext of the last few chunks that were read in part. It hands out copies only. */
export class ChunkCache {
  readonly #chunks: Lru<number, CachedChunk>;
  readonly #seen = new Lru<number, true>(MAX_CHUNKS);

  constructor(chunkSize: number) {
    this.#chunks = new Lru(Math.max(1, Math.min(MAX_CHUNKS, Math.floor(MAX_BYTES / chunkSize))));
  }

  /** Notes a read of part of a chunk, and says whether there was one not long before. */
  isRepeat(index: number): boolean {
    const wasSeen = this.#seen.get(index) ?? false;
    this.#seen.set(index, true);
    return wasSeen;
  }

  /** @param chunk The whole of a verified chunk. It becomes the cache's. */
  add(index: number, chunk: CachedChunk): void {
    this.#chunks.set(index, chunk);
  }

  read(index: number, from: number, to: number, onTerm?: OnTerm): Buffer | undefined {
    const chunk = this.#chunks.get(index);
    if (!chunk || to > chunk.plaintext.length) return undefined;
    onTerm?.(index, chunk.term);
    return copyOf(chunk.plaintext.subarray(from, to));
  }

  forget(index: number): void {
    this.#chunks.delete(index);
  }

  clear(): void {
    this.#chunks.clear();
  }
}
