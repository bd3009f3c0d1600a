import type { Readable, Writable } from "node:stream";
import { checkBytes, checkInteger, checkOneOf, wrongType } from "../common/arguments.js";
import { MiB } from "../common/bytes.js";
import { StreamError, unsupported } from "../common/errors.js";
import { warnOfMisspellings } from "../common/option-names.js";
import { BYTES_PER_TURN, copyInTurns } from "../common/pacer.js";
import { PIECE_SIZE, readPieces } from "../common/pieces.js";
import type { ReadAt } from "../common/pieces.js";
import type { WebReadable } from "../common/web-streams.js";
import { toReadable, toWebStream, toWritable } from "./adapters.js";
import type { ReadStreamOptions, WriteStreamOptions } from "./adapters.js";
import { isLibraryMethod, sequenceOf, stateOf } from "./stream-state.js";

/** A longer cursor read goes in pieces, so that its bytes are not all in memory twice. */
const MAX_PIECE = 16 * MiB;

/** What the offset of a `seek` counts from. `End` counts backwards. */
export const SeekOrigin = Object.freeze({ Begin: "begin", Current: "current", End: "end" });
export type SeekOrigin = (typeof SeekOrigin)[keyof typeof SeekOrigin];

/**
 * Bytes that can be read and written at any position.
 *
 * A subclass supplies `readAt` and `getLength`, and to be writable `writeAt` and `setLength`.
 * The cursor, copying and the adapters come from here.
 */
export abstract class RandomAccessStream {
  /** The size of the pieces that `copyTo` and the adapters read. */
  static readonly DEFAULT_BUFFER_SIZE: number = PIECE_SIZE;
  static readonly SeekOrigin = SeekOrigin;

  readonly #state = stateOf(this);
  #sequence: ReadAt | undefined;

  /**
   * Reads `length` bytes at `position`; fewer only where the data ends. Safe to run concurrently.
   * The result must stay as it is: do not return memory that a later read refills.
   */
  abstract readAt(position: number, length: number): Promise<Buffer>;

  /** The number of bytes in the stream. */
  abstract getLength(): Promise<number>;

  /** Writes all of `data` at `position`. Safe to run concurrently. */
  writeAt(position: number, data: Uint8Array): Promise<void>;
  async writeAt(): Promise<void> {
    throw unsupported("This stream cannot be written to.");
  }

  /** Cuts the stream, or extends it with zeros. The cursor stays where it is. */
  setLength(length: number): Promise<void>;
  async setLength(): Promise<void> {
    throw unsupported("The length of this stream cannot be set.");
  }

  canRead(): boolean {
    return true;
  }

  canWrite(): boolean {
    return this.writeAt !== RandomAccessStream.prototype.writeAt;
  }

  /** A stream that cannot seek is only ever accessed in order, from position 0. */
  canSeek(): boolean {
    return true;
  }

  /** Reads and writes cost least when they start and end at multiples of this size. */
  async getAlignSize(): Promise<number> {
    return 1;
  }

  /** Makes what was written durable. */
  flush(): Promise<void> {
    return this.#state.inOrder(async () => undefined);
  }

  /** Frees the storage behind the stream. `close` or `abort` calls it, once. */
  protected release?(aborted: boolean): Promise<void>;

  /** Finishes the calls made so far, then closes the stream and its base. Idempotent. */
  async close(): Promise<void> {
    await (this.#state.closing ??= this.#state.evenIfClosed(async () => {
      this.#state.closed = true;
      await this.release?.(this.#state.aborted);
    }));
    if (this.#state.lostChanges) {
      throw new StreamError(
        "ERR_CLOSED",
        "A Writable of this stream failed, which aborted it. Changes since the last flush are gone.",
      );
    }
  }

  /**
   * Closes without finishing: cursor calls that have not started fail, and nothing is flushed.
   * It never rejects, so it cannot hide the error that made the caller give up.
   */
  async abort(): Promise<void> {
    this.#state.lostChanges = false;
    // A close that is under way has promised to finish.
    if (!this.#state.closing) this.#state.closed = this.#state.aborted = true;
    await this.close().catch(() => undefined);
  }

  /** Closes. It cannot see an exception, so call `abort` in a `catch` to discard a failed write. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /**
   * Reads at the cursor, and fills the request unless the data ends.
   * @returns The number of bytes read: -1 at the end, 0 for a count of 0.
   */
  async read(buffer: Uint8Array, offset = 0, count?: number): Promise<number> {
    const target = partOf(buffer, offset, count);
    return this.#state.inOrder(async () => {
      if (target.length === 0) return 0;
      let filled = 0;
      while (filled < target.length) {
        const wanted = Math.min(target.length - filled, MAX_PIECE);
        const bytes = await this.#readAt(this.#state.position + filled, wanted);
        if (bytes.length === 0) break;
        if (bytes.length > BYTES_PER_TURN) await copyInTurns(bytes, target, filled);
        else target.set(bytes, filled);
        filled += bytes.length;
      }
      // Only a read that succeeded moves the cursor, so damage is met again, not skipped.
      this.#state.position += filled;
      return filled === 0 ? -1 : filled;
    });
  }

  /** Writes at the cursor. Leave the bytes alone until the promise settles. */
  async write(buffer: Uint8Array, offset = 0, count?: number): Promise<void> {
    const data = partOf(buffer, offset, count);
    return this.#state.inOrder(async () => {
      if (this.#state.appends) this.#state.position = await this.#length();
      // Taken first: a subclass may transfer the bytes, which leaves them with no length.
      const end = this.#state.position + data.length;
      await this.#writeAt(this.#state.position, data);
      this.#state.position = end;
    });
  }

  /** Moves the cursor, also past the end, and returns its new position. */
  async seek(offset: number, origin: SeekOrigin = SeekOrigin.Begin): Promise<number> {
    checkOneOf("origin", origin, Object.values(SeekOrigin));
    checkInteger("offset", offset, Number.MIN_SAFE_INTEGER);
    if (origin === SeekOrigin.End && offset < 0) {
      throw new RangeError(
        `offset must not be negative: SeekOrigin.End counts back from the end, so pass ${-offset}`,
      );
    }
    return this.#state.inOrder(async () => {
      let position = origin === SeekOrigin.Current ? this.#state.position + offset : offset;
      if (origin === SeekOrigin.End) position = (await this.#length()) - offset;
      checkInteger("the position sought", position);
      if (position !== this.#state.position && !this.canSeek()) {
        throw unsupported("This stream cannot seek.");
      }
      return (this.#state.position = position);
    });
  }

  getPosition(): Promise<number> {
    return this.#state.inOrder(async () => this.#state.position);
  }

  async setPosition(position: number): Promise<void> {
    await this.seek(checkInteger("position", position));
  }

  /** Copies from this cursor to the target's, up to the end. Neither is flushed or closed. */
  async copyTo(
    target: RandomAccessStream,
    bufferSize?: number | null,
    onProgress?: (position: number, length: number) => void,
  ): Promise<void> {
    checkStream("target", target);
    if (target === this) throw new RangeError("target must be another stream than this one");
    const size = checkInteger("bufferSize", bufferSize ?? 0) || PIECE_SIZE;
    return this.#state.inOrder(async () => {
      const length = onProgress ? await this.#length() : 0;
      const read = (position: number, count: number) => this.#readAt(position, count);
      for await (const piece of readPieces(read, this.#state.position, Infinity, size)) {
        const end = this.#state.position + piece.length;
        await target.write(piece);
        this.#state.position = end;
        onProgress?.(this.#state.position, length);
      }
    });
  }

  /** A Node Readable over a range. It keeps a position of its own, so several can run at once. */
  asReadStream(options: ReadStreamOptions = {}): Readable {
    warnOfMisspellings("adapter", options);
    return toReadable(this, options);
  }

  /** A Node Writable that writes at the cursor. Destroying it before its end aborts this stream. */
  asWriteStream(options: WriteStreamOptions = {}): Writable {
    warnOfMisspellings("adapter", options);
    return toWritable(this, options);
  }

  /** A web ReadableStream over a range. */
  asWebStream(options: ReadStreamOptions = {}): WebReadable {
    warnOfMisspellings("adapter", options);
    return toWebStream(this, options);
  }

  // These three are called within a cursor call, which a subclass's method must not wait for.

  #readAt(position: number, length: number): Promise<Buffer> {
    const read = () => (this.#sequence ??= sequenceOf(this))(position, length);
    return isLibraryMethod(this, "readAt") ? read() : this.#state.callSubclass(read);
  }

  #writeAt(position: number, data: Buffer): Promise<void> {
    const write = () => this.writeAt(position, data);
    return isLibraryMethod(this, "writeAt") ? write() : this.#state.callSubclass(write);
  }

  #length(): Promise<number> {
    return this.#state.direct?.size() ?? this.#state.callSubclass(() => this.getLength());
  }
}

export function checkStream(name: string, value: unknown): RandomAccessStream {
  if (!(value instanceof RandomAccessStream)) throw wrongType(name, "a RandomAccessStream", value);
  return value;
}

function partOf(buffer: Uint8Array, offset: number, count: number | undefined): Buffer {
  const bytes = checkBytes("buffer", buffer);
  const room = bytes.length - checkInteger("offset", offset, 0, bytes.length);
  const length = checkInteger("count", count ?? room, 0, room);
  return length === bytes.length ? bytes : bytes.subarray(offset, offset + length);
}
