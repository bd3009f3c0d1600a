import { Lru } from "../common/lru.js";
import { TAG_SIZE } from "../common/primitives.js";
import type { Reader } from "./reader.js";
import type { WriteBuffer } from "./write-buffer.js";

/** The terms of this many newly written chunks are remembered, to save reading their tags back. */
const REMEMBERED_TERMS = 1024;

/**
 * Tracks the digest of the full chunks that a writer has stored. The digest is only ever updated.
 * Computing it again from the stored chunks would make a file that mixes commits look valid.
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
   * Takes a chunk out of the digest, before that chunk is replaced or cut off.
   * @param verified If any of the chunk's old plaintext is kept, this must be the term that was
   * found when that plaintext was verified.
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
