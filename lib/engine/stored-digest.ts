import { Lru } from "../common/lru.js";
import { TAG_SIZE } from "../common/primitives.js";
import type { Reader } from "./reader.js";
import type { WriteBuffer } from "./write-buffer.js";

/**
 * For this many recently written chunks, the value that each added to the digest is cached.
 * Replacing one of them then needs no read of its old tag from the store.
 */
const REMEMBERED_TERMS = 1024;

/**
 * Tracks the file's digest while a writer changes it. The digest is the XOR of one value, or term,
 * per full chunk. It is updated chunk by chunk and never recomputed from the store, because that
 * would make a tampered file, with chunks from different commits, look valid.
 */
export class StoredDigest {
  value: bigint;
  /** The digest covers this many chunks from the start of the file. */
  count: number;
  readonly #written: Lru<number, bigint>;

  constructor(
    private readonly stored: Reader,
    private readonly buffer: WriteBuffer,
  ) {
    this.value = stored.digest;
    this.count = stored.codec.digest ? stored.codec.layout.chunkAt(stored.length) : 0;
    const { readable, seekable } = stored.store;
    this.#written = new Lru(seekable && !readable ? Infinity : REMEMBERED_TERMS);
  }

  /**
   * Takes a chunk's contribution out of the digest, before that chunk is replaced or cut off.
   * @param verified That contribution, as computed when the chunk was read and verified. It must be
   *   given if any of the chunk's old plaintext is kept.
   */
  async remove(index: number, verified: bigint | undefined): Promise<void> {
    if (index >= this.count) return;
    this.value ^= verified ?? this.#written.get(index) ?? (await this.#readTerm(index));
  }

  /** Records a newly stored full chunk. `value` is the digest with that chunk already added. */
  add(index: number, value: bigint): void {
    if (!this.stored.codec.digest) return;
    this.#written.set(index, this.value ^ value);
    this.value = value;
    this.count = Math.max(this.count, index + 1);
  }

  /** Starts the digest again. This is safe only for an emptied file, which keeps no old chunk. */
  reset(): void {
    [this.value, this.count] = [0n, 0];
  }

  async #readTerm(index: number): Promise<bigint> {
    const { store, codec } = this.stored;
    const offset = codec.layout.storedOffsetOf(index + 1) - TAG_SIZE;
    if (this.buffer.holds(offset)) await this.buffer.drain();
    const tag = await store.read(offset, TAG_SIZE);
    if (tag.length < TAG_SIZE) throw codec.layout.truncated(index);
    return codec.digest?.termOf(index, tag) ?? 0n;
  }
}
