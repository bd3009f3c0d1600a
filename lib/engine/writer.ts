import { randomUUID } from "node:crypto";
import { copyOf, KiB, MiB, overlay, totalLength } from "../common/bytes.js";
import { Pacer } from "../common/async/pacer.js";
import type { ReadAt } from "../common/async/pieces.js";
import { Queue } from "../common/async/queue.js";
import type { Codec } from "../formats/format.js";
import type { Layout } from "../formats/layout.js";
import { isCrashSafe } from "../store/store.js";
import type { WritableStore } from "../store/store.js";
import { sealRun } from "./chunks.js";
import type { OnTerm } from "./chunks.js";
import type { Reader } from "./reader.js";
import { DirtyChunk } from "./dirty-chunk.js";
import type { Engine } from "./engine.js";
import { StoredDigest } from "./stored-digest.js";
import { WriteBuffer } from "./write-buffer.js";

const MAX_DIRTY_CHUNKS = 64;
const MAX_DIRTY_BYTES = 2 * MiB;
/** Taking one chunk out of the digest takes about as long as encrypting this many bytes. */
const COST_OF_A_TERM = 4 * KiB;
const ZEROS = Buffer.alloc(256 * KiB);

/**
 * Changes the plaintext of a store. The caller runs one change at a time, and never during a read.
 *
 * A chunk that has been written in part waits in memory. The short last chunk marks the end of the
 * file, so it is stored only by a commit. Every other chunk is either in memory or stored in full.
 */
export class Writer implements Engine {
  readonly codec: Codec;
  readonly buffer: WriteBuffer;
  length: number;
  /**
   * The greatest length that the file has ever had, and so how much of its keystream may have been
   * used. It is Infinity for a file that existed before, whose earlier lengths are unknown.
   */
  keystreamUsed: number;

  readonly #layout: Layout;
  readonly #stored: Reader;
  readonly #digest: StoredDigest;
  readonly #dirty = new Map<number, DirtyChunk>();
  readonly #maxDirty: number;
  readonly #reads = new Queue();
  readonly #pacer = new Pacer();
  /** This is true while the file is one that this writer created and has not committed yet. */
  #isNew: boolean;
  #revisionId: string | undefined;
  #headerIsDue: boolean;
  #changed: boolean;
  #shrunk = false;

  constructor(
    private readonly store: WritableStore,
    stored: Reader,
    state: { isNew: boolean; headerIsDue: boolean },
  ) {
    this.codec = stored.codec;
    this.buffer = new WriteBuffer(store);
    this.length = stored.length;
    this.#layout = stored.codec.layout;
    this.#stored = stored;
    this.#digest = new StoredDigest(stored, this.buffer);
    this.#revisionId = stored.revisionId;
    this.#headerIsDue = state.headerIsDue;
    this.#changed = this.#isNew = state.isNew;
    this.keystreamUsed = state.isNew ? 0 : Infinity;
    const fitting = Math.floor(MAX_DIRTY_BYTES / this.#layout.chunkSize);
    this.#maxDirty = Math.max(2, Math.min(MAX_DIRTY_CHUNKS, fitting));
  }

  get hasChanges(): boolean {
    return this.#changed;
  }

  get revisionId(): string {
    return (this.#revisionId ??= randomUUID());
  }

  read(position: number, count: number): Promise<Buffer> {
    return this.#reads.run(async () => {
      const result = Buffer.alloc(Math.max(0, Math.min(count, this.length - position)));
      const end = position + result.length;
      let done = position;
      const readStoredUpTo = async (stop: number) => {
        if (stop > done) result.set(await this.#readStored(done, stop - done), done - position);
      };
      for (const { index } of this.#layout.spans(position, result.length)) {
        const chunk = this.#dirty.get(index);
        if (!chunk) continue;
        const start = this.#layout.plainOffsetOf(index);
        await readStoredUpTo(start);
        await this.#complete(index, chunk);
        overlay(result, position, chunk.bytes.subarray(0, chunk.to), start);
        done = start + this.#layout.chunkSize;
      }
      await readStoredUpTo(end);
      return result;
    });
  }

  sequence(): ReadAt {
    return (position, count) => this.read(position, count);
  }

  /**
   * Writes `data`. If `position` is past the end, the gap is normally filled with zeros.
   * @param leaveGap If this is true, the gap is left for another writer to fill.
   */
  async write(position: number, data: Buffer, leaveGap: boolean): Promise<void> {
    if (position > this.length) await (leaveGap ? this.#skipTo(position) : this.#growTo(position));
    await this.#put(position, data);
  }

  async setLength(length: number): Promise<void> {
    if (length >= this.length) return this.#growTo(length);
    const last = this.#layout.chunkAt(length);
    const rest = length % this.#layout.chunkSize;
    if (rest > 0) {
      const chunk = this.#dirtyChunk(last);
      await this.#complete(last, chunk);
      chunk.truncate(rest);
    }
    if (length === 0) this.#digest.reset();
    for (; this.#digest.count > last; this.#digest.count--) {
      const index = this.#digest.count - 1;
      await this.#digest.remove(index, this.#dirty.get(index)?.storedTerm);
      if (this.#pacer.spend(COST_OF_A_TERM)) await this.#pacer.rest();
    }
    for (const index of this.#dirty.keys()) {
      if (this.#layout.plainOffsetOf(index) >= length) this.#dirty.delete(index);
    }
    this.#stored.storedSize = Math.min(this.#stored.storedSize, this.#layout.storedOffsetOf(last));
    this.#stored.cache.clear();
    this.length = length;
    this.#shrunk = true;
    this.#noteChange();
  }

  /** Stores all waiting chunks and commits the store. Unless `final` is true, writing can go on. */
  async commit(final: boolean): Promise<void> {
    if (!this.#changed) return;
    const last = this.#layout.chunkAt(this.length);
    await this.#writeHeader();
    for (const [index, chunk] of this.#dirty) {
      if (index !== last || this.#layout.bytewise) await this.#evict(index, chunk);
    }
    // A later write would have to overwrite the last chunk. If the store or the format does not
    // allow that, the last chunk stays in memory until the final commit.
    const mayEnd = final || (this.store.seekable && this.codec.rewriting !== "impossible");
    if (mayEnd) await this.#storeLastChunk(last);
    await this.#drainAndShrink();
    await this.store.commit();
    if (mayEnd) this.#changed = this.#isNew = false;
  }

  interrupt(): void {
    this.#pacer.interrupt();
    this.#stored.pacer.interrupt();
  }

  async #writeHeader(): Promise<void> {
    if (!this.#headerIsDue) return;
    this.#headerIsDue = false;
    await this.buffer.add(0, [copyOf(this.codec.header)]);
  }

  async #storeLastChunk(index: number): Promise<void> {
    const { endMark } = this.#layout;
    if (endMark === "required" && this.#isNew) {
      // The last chunk marks a new file as complete, so all earlier chunks must be durable first.
      await this.buffer.drain();
      await (isCrashSafe(this.store) ? this.store.sync() : this.store.commit());
    }
    // If the last chunk marks the end of the file, it is encrypted again even when unchanged,
    // because its new tag identifies this commit. It stays in memory, so the next append need not
    // read it.
    const chunk = endMark === "none" ? this.#dirty.get(index) : this.#dirtyChunk(index);
    if (chunk && (chunk.isUnsaved || endMark !== "none")) await this.#storeDirty(index, chunk);
  }

  async #put(position: number, data: Buffer): Promise<void> {
    const { chunkSize, bytewise } = this.#layout;
    if (this.#headerIsDue) await this.#writeHeader();
    this.#noteChange();
    let done = 0;
    for (const { index, from, to } of this.#layout.spans(position, data.length)) {
      const piece = to - from === data.length ? data : data.subarray(done, done + to - from);
      done += piece.length;
      let chunk = this.#dirty.get(index);
      if (piece.length === chunkSize) {
        this.#dirty.delete(index);
        await this.#store(index, 0, piece);
      } else {
        if (chunk && !chunk.adjoins(from, to)) {
          await (bytewise ? this.#evict(index, chunk) : this.#complete(index, chunk));
        }
        chunk = this.#dirtyChunk(index);
        chunk.write(from, piece);
        // Once a write reaches the end of a chunk, more writes to that chunk are unlikely, so it is
        // stored now. The exception is an overwrite whose chunk would first have to be read.
        const isDone = to === chunkSize && (chunk.isWhole || chunk.grows || bytewise);
        if (isDone) await this.#evict(index, chunk);
      }
      this.length = Math.max(this.length, position + done);
      this.keystreamUsed = Math.max(this.keystreamUsed, this.length);
      if (this.#dirty.size > this.#maxDirty) await this.#evictOldest();
      // `rest` yields to the event loop, and throws if the stream was aborted. It is called here
      // and not in `#store`, because commits use `#store` too and must not be stopped halfway.
      if (this.#pacer.spend(0)) await this.#pacer.rest();
    }
  }

  async #growTo(length: number): Promise<void> {
    while (this.length < length) {
      const size = ZEROS.length - (this.length % ZEROS.length);
      await this.#put(this.length, ZEROS.subarray(0, Math.min(size, length - this.length)));
    }
  }

  /**
   * Moves the end of the file to `position` without filling the gap. If the present last chunk is
   * partly written and still in memory, the rest of that chunk is first filled with zeros.
   */
  async #skipTo(position: number): Promise<void> {
    const last = this.#layout.chunkAt(this.length);
    if (!this.#layout.bytewise && this.#dirty.has(last)) {
      await this.#growTo(this.#layout.plainOffsetOf(last + 1));
    }
    // A pending truncation must happen now, or the bytes that it removes would show in the gap.
    await this.#drainAndShrink();
    this.length = position;
  }

  async #drainAndShrink(): Promise<void> {
    await this.buffer.drain();
    if (this.#shrunk) await this.store.truncate(this.#stored.storedSize);
    this.#shrunk = false;
  }

  #dirtyChunk(index: number): DirtyChunk {
    let chunk = this.#dirty.get(index);
    if (!chunk) {
      const { chunkSize } = this.#layout;
      const stored = Math.min(chunkSize, this.length - this.#layout.plainOffsetOf(index));
      chunk = new DirtyChunk(Buffer.alloc(chunkSize), stored);
      this.#dirty.set(index, chunk);
    }
    return chunk;
  }

  #complete(index: number, chunk: DirtyChunk): Promise<void> {
    const start = this.#layout.plainOffsetOf(index);
    return chunk.complete((count, onTerm) => this.#readStored(start, count, onTerm));
  }

  async #readStored(position: number, count: number, onTerm?: OnTerm): Promise<Buffer> {
    await this.buffer.drain();
    return this.#stored.readStored(position, count, onTerm);
  }

  async #evictOldest(): Promise<void> {
    const last = this.#layout.chunkAt(this.length);
    for (const [index, chunk] of this.#dirty) {
      if (index !== last) return this.#evict(index, chunk);
    }
  }

  async #evict(index: number, chunk: DirtyChunk): Promise<void> {
    if (chunk.isUnsaved) await this.#storeDirty(index, chunk);
    this.#dirty.delete(index);
  }

  async #storeDirty(index: number, chunk: DirtyChunk): Promise<void> {
    if (!this.#layout.bytewise) await this.#complete(index, chunk);
    const plaintext = chunk.bytes.subarray(chunk.from, chunk.to);
    await this.#store(index, chunk.from, plaintext, chunk.storedTerm);
    chunk.isUnsaved = false;
  }

  /**
   * Encrypts one chunk, updates the digest, and passes the result to the write buffer.
   * @param from This offset in the chunk is 0, unless the format can encrypt single bytes.
   * @param oldTerm This is what the replaced chunk added to the digest, if that chunk was read.
   */
  async #store(index: number, from: number, plaintext: Buffer, oldTerm?: bigint): Promise<void> {
    await this.#digest.remove(index, oldTerm);
    const position = this.#layout.plainOffsetOf(index) + from;
    const run = { position, plaintext, endsFile: plaintext.length === 0 };
    const { parts, digest } = sealRun(this.codec, run, this.#digest.value);
    if (plaintext.length === this.#layout.chunkSize) this.#digest.add(index, digest);
    const offset = this.#layout.storedOffsetOf(index) + from;
    this.#stored.storedSize = Math.max(this.#stored.storedSize, offset + totalLength(parts));
    this.#stored.cache.forget(index);
    await this.buffer.add(offset, parts);
    this.#pacer.spend(plaintext.length);
  }

  #noteChange(): void {
    this.#changed = true;
    this.#revisionId = undefined;
  }
}
