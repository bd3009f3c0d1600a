import { copyOf, MiB } from "../common/bytes.js";
import { Lru } from "../common/lru.js";

const MAX_CHUNKS = 8;
const MAX_BYTES = 2 * MiB;

/** The plaintext of the last few chunks that were read in part. It hands out copies only. */
export class ChunkCache {
  readonly #chunks: Lru<number, Buffer>;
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

  /** @param plaintext The whole of a verified chunk. It becomes the cache's. */
  add(index: number, plaintext: Buffer): void {
    this.#chunks.set(index, plaintext);
  }

  read(index: number, from: number, to: number): Buffer | undefined {
    const plaintext = this.#chunks.get(index);
    return plaintext && to <= plaintext.length ? copyOf(plaintext.subarray(from, to)) : undefined;
  }

  forget(index: number): void {
    this.#chunks.delete(index);
  }

  clear(): void {
    this.#chunks.clear();
  }
}
