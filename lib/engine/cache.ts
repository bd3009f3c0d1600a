import { copyOf, MiB } from "../common/bytes.js";
import { Lru } from "../common/lru.js";
import type { OnTerm } from "./chunks.js";

const MAX_CHUNKS = 8;
const MAX_BYTES = 2 * MiB;

interface CachedChunk {
  plaintext: Buffer;
  /** This is the value that the stored chunk adds to the file's digest. */
  term: bigint;
}

/** Keeps the plaintext of the last few chunks that were read in part. It hands out only copies. */
export class ChunkCache {
  readonly #chunks: Lru<number, CachedChunk>;
  readonly #seen = new Lru<number, true>(MAX_CHUNKS);

  constructor(chunkSize: number) {
    this.#chunks = new Lru(Math.max(1, Math.min(MAX_CHUNKS, Math.floor(MAX_BYTES / chunkSize))));
  }

  /** Records a read of part of a chunk, and returns whether that chunk was also read recently. */
  isRepeat(index: number): boolean {
    const wasSeen = this.#seen.get(index) ?? false;
    this.#seen.set(index, true);
    return wasSeen;
  }

  /** Keeps the whole plaintext of a verified chunk. The cache owns that Buffer from now on. */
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
