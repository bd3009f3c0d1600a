import { Lru } from "../common/lru.js";
import { TAG_SIZE } from "../common/primitives.js";
import type { Reader } from "./reader.js";
import type { WriteBuffer } from "./write-buffer.js";

/** Saves reading the tags of chunks that were written lately. */
const REMEMBERED_TERMS = 1024;

/**
 * The digest of the full chunks that a writer's store holds. It is only ever updated, never summed
 * afresh, which would bless a file that mixes versions.
 */
export class StoredDigest {
  value: bigint;
  /** How many chunks it covers. Full chunks are first stored in order. */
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

  /** @param verified The chunk's term when it was read, if any of that plaintext is kept. */
  async remove(index: number, verified: bigint | undefined): Promise<void> {
    if (index >= this.count) return;
    this.value ^= verified ?? this.#written.get(index) ?? (await this.#readTerm(index));
  }

  /** @param value The digest with this full chunk added. */
  add(index: number, value: bigint): void {
    if (!this.stored.codec.digest) return;
    this.#written.set(index, this.value ^ value);
    this.value = value;
    this.count = Math.max(this.count, index + 1);
  }

  /** Only an empty file can start again, since it keeps nothing of any version. */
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
