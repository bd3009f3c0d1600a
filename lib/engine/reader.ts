import { copyOf, MiB, NO_BYTES } from "../common/bytes.js";
import { Collector, withScratch } from "../common/memory.js";
import { BYTES_PER_TURN, Pacer } from "../common/async/pacer.js";
import type { ReadAt } from "../common/async/pieces.js";
import { TAG_SIZE } from "../common/primitives.js";
import type { Codec } from "../formats/format.js";
import { interrupt } from "../store/store.js";
import type { Store } from "../store/store.js";
import { ChunkCache } from "./cache.js";
import { openChunk, openRun } from "./chunks.js";
import type { OnTerm, PlainRange, Run } from "./chunks.js";
import { DigestCheck } from "./digest-check.js";
import type { Engine } from "./engine.js";

/** A longer read is split into several fetches, which limits the ciphertext held in memory. */
const MAX_FETCH = 16 * MiB;

/** Reads verified plaintext from the chunks in a store. Several reads may run at once. */
export class Reader implements Engine {
  readonly cache: ChunkCache;
  readonly pacer = new Pacer();
  length: number;
  /** This holds the stored bytes of the last chunk, once `proveLength` has verified them. */
  lastChunk: Buffer | undefined;
  /** This is the digest of all full chunks, as the file's last chunk states it. */
  digest = 0n;
  /** While this is true, a read checks chunk 0 first, because only its tag covers the header. */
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

  /**
   * Sets `length` after checking that a whole file can have the stored size. If the format marks
   * the end of a file in its last chunk, this verifies that chunk too.
   */
  async proveLength(): Promise<void> {
    const { layout, authenticated, digest } = this.codec;
    this.length = layout.plainSizeOf(this.storedSize);
    if (layout.endMark === "none") return;
    const last = layout.chunkAtStored(this.storedSize - 1);
    const run = await this.fetch(last, last);
    this.length = this.#openAndKeep(run);
    if (authenticated) this.lastChunk = copyOf(run.stored);
    this.digest = digest?.statedBy(run.stored) ?? 0n;
  }

  /** Every commit gives the last chunk a new tag, so that tag identifies the present content. */
  get revisionId(): string | undefined {
    return this.lastChunk?.subarray(-TAG_SIZE).toString("hex");
  }

  /**
   * Returns the value that a `DigestCheck` must start from. The last chunk stores the file's
   * digest, which the check needs. If that chunk has no plaintext, no read visits it, so the check
   * starts from the digest. Otherwise it starts from zero.
   */
  get unreadTerm(): bigint {
    return this.length % this.codec.layout.chunkSize === 0 ? this.digest : 0n;
  }

  /** Throws unless the chunk at this index passes its check. */
  async check(index: number): Promise<void> {
    this.#openAndKeep(await this.fetch(index, index));
  }

  read(position: number, count: number): Promise<Buffer> {
    if (position === 0 && count >= this.length) return this.sequence()(position, count);
    return this.readStored(position, this.#fitting(position, count));
  }

  /**
   * Returns a read function for one consumer. If that consumer reads from the start to the end, the
   * last read also checks the digest, which shows that all chunks belong to one commit.
   */
  sequence(): ReadAt {
    let check: DigestCheck | undefined;
    let checkedTo = 0;
    return async (position, length) => {
      if (position === 0) [check, checkedTo] = [new DigestCheck(this.unreadTerm), 0];
      const count = this.#fitting(position, length);
      // A read adds to the digest check only if it passes `checkedTo`. No read of an empty file can
      // do that, but such a read covers the whole file, so it counts too.
      const goesFurther = position + count > checkedTo || this.length === 0;
      const advancing = position <= checkedTo && goesFurther ? check : undefined;
      const bytes = await this.readStored(position, count, advancing?.add);
      // The digest is checked before the last bytes are returned, so that nobody can finish reading
      // a file whose chunks come from different commits.
      if (position + count === this.length) advancing?.assertOneVersion();
      // A concurrent read at position 0 may have replaced `check`. This read's progress must not
      // count towards the new check.
      if (advancing && advancing === check) checkedTo = position + count;
      return bytes;
    };
  }

  /** Reads plaintext into a new Buffer. The caller must know that the whole range is stored. */
  async readStored(position: number, count: number, onTerm?: OnTerm): Promise<Buffer> {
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
    const cached = this.cache.read(layout.chunkAt(position), from, to, onTerm);
    if (cached?.length === count) return cached;

    const output = new Collector(count);
    if (cached) output.add(cached);
    const chunksPerFetch = Math.ceil(MAX_FETCH / layout.chunkSize);
    while (output.length < count) {
      const start = position + output.length;
      const first = layout.chunkAt(start);
      const last = Math.min(layout.chunkAt(end - 1), first + chunksPerFetch - 1);
      const stop = Math.min(end, layout.plainOffsetOf(last + 1));
      // The rest of a partly read chunk is decrypted and cached only if it is likely to be read.
      const keepsLast =
        stop % layout.chunkSize > 0 && (continuesLastRead || this.cache.isRepeat(last));
      await withScratch((last - first + 1) * layout.storedChunkSize, async (scratch) => {
        const fetched = await this.fetch(first, last, scratch);
        for (const run of this.#turnsOf(fetched)) {
          this.#openInto(output, run, { start, end: stop }, keepsLast ? last : undefined, onTerm);
          if (first < last && this.pacer.spend(run.stored.length)) await this.pacer.rest();
        }
      });
      if (position + output.length < stop) throw layout.truncated(last);
    }
    return output.result;
  }

  /**
   * Fetches the stored bytes of the chunks from `first` to `last` in one read. It verifies nothing.
   */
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
    interrupt(this.store);
  }

  /**
   * Splits a run of chunks into shorter runs of about `BYTES_PER_TURN` bytes, so that the caller
   * can yield to the event loop between them.
   */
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

  /**
   * Verifies a run of chunks, and adds the plaintext within `range` to `output`.
   * @param kept The chunk with this index, the last of the range, is decrypted whole and cached.
   */
  #openInto(output: Collector, run: Run, range: PlainRange, kept?: number, onTerm?: OnTerm): void {
    const keptAt = kept === undefined ? Infinity : this.codec.layout.plainOffsetOf(kept);
    const wanted =
      kept === undefined ? range : { start: Math.min(range.start, keptAt), end: Infinity };
    let term = 0n;
    const noteTerm: OnTerm = (index, found) => {
      term = found;
      onTerm?.(index, found);
    };
    const opened = openRun(this.codec, run, wanted, {
      onTerm: kept === undefined ? onTerm : noteTerm,
    });
    const plaintext = opened.end > keptAt ? opened.pieces.pop() : undefined;
    for (const piece of opened.pieces) output.add(piece);
    if (kept === undefined || !plaintext) return;
    this.cache.add(kept, { plaintext, term });
    output.add(copyOf(plaintext.subarray(Math.max(0, range.start - keptAt), range.end - keptAt)));
  }

  /** Verifies and caches one chunk, and returns the plaintext offset at which it ends. */
  #openAndKeep(chunk: Run): number {
    const { plaintext, term, end } = openChunk(this.codec, chunk);
    if (plaintext.length > 0) this.cache.add(chunk.first, { plaintext, term });
    return end;
  }

  #fitting(position: number, count: number): number {
    return Math.max(0, Math.min(count, this.length - position));
  }
}
