import type { Readable, Writable } from "node:stream";
import { types } from "node:util";
import { checkBytes, checkInteger, checkOneOf, wrongType } from "../common/checks/arguments.js";
import { MiB } from "../common/bytes.js";
import { StreamError, unsupported } from "../common/errors.js";
import { warnIfGiven, warnOfMisspellings } from "../common/checks/option-names.js";
import { BYTES_PER_TURN, copyInTurns } from "../common/async/pacer.js";
import { PIECE_SIZE, readPieces } from "../common/async/pieces.js";
import type { ReadAt } from "../common/async/pieces.js";
import type { WebBuffer } from "../common/web-types/returned-bytes.js";
import type { WebReadable } from "../common/web-types/web-streams.js";
import { checkEncoding, toReadable, toWebStream } from "./adapters/readable.js";
import type { ReadStreamOptions } from "./adapters/readable.js";
import { supplies } from "./salmon/cursor-store.js";
import type { CursorStream } from "./salmon/cursor-store.js";
import { hintFor } from "./hints.js";
import { copyByCursor, DEFAULT_METHODS, hasOwnCursor, writeByCursor } from "./salmon/own-cursor.js";
import type { OnCopyProgress, Send } from "./salmon/own-cursor.js";
import { promisedSize } from "./salmon/promised-size.js";
import { isLibraryMethod, noteLibraryMethods, sequenceOf, stateOf } from "./stream-state.js";
import { toWritable } from "./adapters/writable.js";
import type { WriteStreamOptions } from "./adapters/writable.js";

/**
 * `read` fetches at most this many bytes at a time. Each piece is copied into the caller's buffer,
 * so the limit keeps a long read from needing twice its size in memory.
 */
const MAX_PIECE = 16 * MiB;

/**
 * Says where the offset of a `seek` counts from. With `End`, a positive offset counts backwards.
 */
export const SeekOrigin = Object.freeze({ Begin: "begin", Current: "current", End: "end" });
export type SeekOrigin = (typeof SeekOrigin)[keyof typeof SeekOrigin];

/**
 * A stream of bytes that can be read and written at any position.
 *
 * A subclass supplies `readAt` and `getLength`. To be writable, it also supplies `writeAt` and
 * `setLength`. It inherits the cursor, `copyTo` and the adapters. A subclass written for Salmon may
 * supply the methods of a `CursorStream` instead, and then inherits `readAt` and `writeAt`.
 *
 * @example
 * ```js
 * import { RandomAccessStream } from "seekcrypt";
 *
 * class Alphabet extends RandomAccessStream {
 *   async getLength() {
 *     return 26;
 *   }
 *   async readAt(position, length) {
 *     return Buffer.from("abcdefghijklmnopqrstuvwxyz".slice(position, position + length));
 *   }
 * }
 *
 * for await (const piece of new Alphabet().asReadStream({ start: 23 })) {
 *   console.log(String(piece)); // => xyz
 * }
 * ```
 */
export abstract class RandomAccessStream {
  /** `copyTo` and the adapters read pieces of this size. */
  static readonly DEFAULT_BUFFER_SIZE: number = PIECE_SIZE;
  static readonly SeekOrigin = SeekOrigin;

  readonly #state = stateOf(this);
  #sequence: ReadAt | undefined;

  static {
    // The defaults for `readAt` and `getLength` are added at run time. If the class declared them,
    // a subclass would need the keyword `override` in order to compile.
    for (const [name, value] of Object.entries(DEFAULT_METHODS)) {
      Object.defineProperty(this.prototype, name, { value, writable: true, configurable: true });
    }
    noteLibraryMethods(this.prototype);
  }

  /**
   * Reads `length` bytes at `position`, or fewer if the data ends first. Several calls may run at
   * once. The caller keeps the result, so a subclass must not return memory that it will reuse.
   */
  abstract readAt(position: number, length: number): Promise<WebBuffer>;

  /** Resolves to the number of bytes in the stream. */
  abstract getLength(): Promise<number>;

  /** Writes all of `data` at `position`. Several calls may be under way at once. */
  async writeAt(position: number, data: Uint8Array): Promise<void> {
    if (!this.#writesAtCursor()) throw unsupported("This stream cannot be written to.");
    return writeByCursor(this, position, data);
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
    return this.writeAt !== RandomAccessStream.prototype.writeAt || this.#writesAtCursor();
  }

  /** A stream that cannot seek is only ever accessed in order, from position 0. */
  canSeek(): boolean {
    return true;
  }

  /** Reads and writes cost least when they start and end at multiples of this size. */
  getAlignSize(): Promise<number> {
    return promisedSize(1);
  }

  /** Makes what was written durable. */
  flush(): Promise<void> {
    return this.#state.inOrder(async () => undefined);
  }

  /** Frees the storage behind the stream. `close` or `abort` calls it, once. */
  protected release?(aborted: boolean): Promise<void>;

  /**
   * Finishes the calls made so far, then closes the stream and its base. A second call is harmless.
   */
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
   * Closes the stream without finishing its work. Cursor calls that have not started fail, and
   * nothing is flushed. It never rejects, so it cannot hide the error that made the caller give up.
   */
  async abort(): Promise<void> {
    this.#state.lostChanges = false;
    // A close that has already begun is allowed to finish, so the stream is not marked as aborted.
    if (!this.#state.closing) this.#state.closed = this.#state.aborted = true;
    await this.close().catch(() => undefined);
  }

  /**
   * Closes the stream at the end of an `await using` block, even if the block threw. To discard a
   * failed write, call `abort` in a `catch`.
   */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /**
   * Reads at the cursor into `buffer`. It reads all `count` bytes unless the data ends first.
   * @returns The number of bytes read. That is -1 at the end of the data, and 0 if `count` is 0.
   */
  read(buffer: Uint8Array, offset?: number, count?: number): Promise<number>;
  async read(buffer: Uint8Array, offset = 0, count?: number, position?: unknown): Promise<number> {
    const target = partOf(buffer, offset, count);
    return this.#state.inOrder(async () => {
      this.#state.movedTo = undefined;
      this.#assertAtCursor(position, "readAt(position, length)");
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
      // The cursor moves only after the whole read has succeeded. A retry after an error then reads
      // the same damaged bytes again, and does not skip them.
      this.#state.position += filled;
      if (this.#state.afterTransfer) await this.#state.afterTransfer();
      return filled === 0 ? -1 : filled;
    });
  }

  /** Writes at the cursor. Do not change `buffer` until the promise has settled. */
  write(buffer: Uint8Array, offset?: number, count?: number): Promise<void>;
  async write(buffer: Uint8Array, offset = 0, count?: number, position?: unknown): Promise<void> {
    const data = partOf(buffer, offset, count);
    return this.#state.inOrder(async () => {
      this.#state.settlePosition();
      if (this.#state.appends) this.#state.position = await this.#length();
      this.#assertAtCursor(position, "writeAt(position, data)");
      // The end is computed first, because a subclass may transfer the buffer, which empties it.
      const end = this.#state.position + data.length;
      await this.#writeAt(this.#state.position, data);
      this.#state.position = end;
      if (this.#state.afterTransfer) await this.#state.afterTransfer();
    });
  }

  /** Moves the cursor, and returns its new position. The position may be past the end. */
  async seek(offset: number, origin: SeekOrigin = SeekOrigin.Begin): Promise<number> {
    checkOneOf("origin", origin, Object.values(SeekOrigin));
    checkInteger("offset", offset, Number.MIN_SAFE_INTEGER);
    if (origin === SeekOrigin.End && offset < 0) {
      throw new RangeError(
        `offset must not be negative: SeekOrigin.End counts back from the end, so pass ${-offset}`,
      );
    }
    return this.#state.evenIfClosed(async () => {
      this.#state.reopen();
      this.#state.assertOpen();
      const current = this.#state.settlePosition();
      let position = origin === SeekOrigin.Current ? current + offset : offset;
      if (origin === SeekOrigin.End) position = (await this.#length()) - offset;
      checkInteger("the position sought", position);
      if (position !== current && !this.canSeek()) {
        throw unsupported("This stream cannot seek.");
      }
      this.#state.position = position;
      if (this.#state.afterSeek) await this.#state.afterSeek();
      return position;
    });
  }

  /** Resolves to the cursor's position. As in Salmon, this also works after `close`. */
  getPosition(): Promise<number> {
    if (hasOwnCursor(this) && supplies(this, "seek")) return this.seek(0, SeekOrigin.Current);
    return this.#state.evenIfClosed(async () => {
      if (this.#state.aborted) this.#state.assertOpen();
      return this.#state.settlePosition();
    });
  }

  async setPosition(position: number): Promise<void> {
    await this.seek(checkInteger("position", position), SeekOrigin.Begin);
  }

  /**
   * Copies from this stream's cursor up to its end, and writes at the target's cursor. It closes
   * neither stream. It flushes the target only if that is a Salmon or Generic stream, or a
   * `CursorStream`.
   */
  async copyTo(
    target: RandomAccessStream | CursorStream,
    bufferSize?: number | null | OnCopyProgress,
    onProgress?: OnCopyProgress | null,
  ): Promise<void> {
    if (typeof bufferSize === "function") [bufferSize, onProgress] = [0, bufferSize];
    const flushes = hasOwnCursor(target) || stateOf(checkStream("target", target)).flushesAfterCopy;
    if (target === this) throw new RangeError("target must be another stream than this one");
    const write = target.write?.bind(target);
    if (!write) throw unsupported("The target cannot be written to.");
    return this.#state.inOrder(async () => {
      // Programs written for Salmon pass the result of `getChunkSize` here without awaiting it.
      const asked: unknown = types.isPromise(bufferSize) ? await bufferSize : bufferSize;
      const size = checkInteger("bufferSize", asked ?? 0) || PIECE_SIZE;
      const send = (piece: Buffer) => write(piece, 0, piece.length);
      if (!hasOwnCursor(this)) await this.#copy(send, size, onProgress);
      else await this.#state.callSubclass(() => copyByCursor(this, send, size, onProgress));
      if (flushes) await target.flush?.();
    });
  }

  /**
   * Returns a Node Readable over a range. Each has its own position, so several can run at once.
   */
  asReadStream(options?: ReadStreamOptions): Readable;
  asReadStream(given: ReadStreamOptions | BufferEncoding = {}): Readable {
    // Like `fs.createReadStream`, this accepts an encoding in place of the options. The public
    // signature leaves that form out, so that a subclass's override does not have to accept it.
    const options = typeof given === "string" ? { encoding: given } : given;
    warnOfMisspellings("adapter", options);
    this.#state.movedTo = undefined;
    return toReadable(this, options);
  }

  /**
   * Returns a Node Writable that writes at the cursor. If it is destroyed before it has ended, it
   * aborts this stream.
   */
  asWriteStream(options: WriteStreamOptions = {}): Writable {
    warnOfMisspellings("adapter", options);
    warnIfGiven("asWriteStream", options, "start", "It writes at the cursor, so seek first.");
    const encoding = checkEncoding(Reflect.get(options, "encoding"));
    return toWritable(this, options).setDefaultEncoding(encoding ?? "utf8");
  }

  /** Returns a web ReadableStream over a range. */
  asWebStream(options: ReadStreamOptions = {}): WebReadable {
    warnOfMisspellings("adapter", options);
    warnIfGiven("asWebStream", options, "encoding", "Pipe it through a TextDecoderStream.");
    this.#state.movedTo = undefined;
    return toWebStream(this, options);
  }

  async #copy(send: Send, size: number, onProgress?: OnCopyProgress | null): Promise<void> {
    this.#state.movedTo = undefined;
    const length = onProgress ? await this.#length() : 0;
    const read = (position: number, count: number) => this.#readAt(position, count);
    for await (const piece of readPieces(read, this.#state.position, Infinity, size)) {
      const end = this.#state.position + piece.length;
      await send(piece);
      this.#state.position = end;
      onProgress?.(end, length);
    }
    await this.#state.afterTransfer?.();
  }

  /**
   * Throws if `read` or `write` was given a position other than the cursor. A FileHandle's methods
   * take such an argument, and ignoring it would read or write the wrong bytes.
   */
  #assertAtCursor(position: unknown, instead: string): void {
    if (typeof position !== "number" && typeof position !== "bigint") return;
    if ([-1, this.#state.position].includes(Number(position))) return;
    throw new RangeError(
      `position must be left out: this call works at the cursor, ${this.#state.position}; ` +
        `got ${position}. Use ${instead}.`,
    );
  }

  #writesAtCursor(): boolean {
    return hasOwnCursor(this) && supplies(this, "write");
  }

  // The next three methods run inside a queued call such as `read` or `seek`. They call a
  // subclass's methods through `callSubclass`, so that if such a method calls the stream again, the
  // inner call skips the queue and does not deadlock.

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
  if (value instanceof RandomAccessStream) return value;
  throw wrongType(name, `a RandomAccessStream${hintFor(value)}`, value);
}

function partOf(buffer: Uint8Array, offset: number, count: number | undefined): Buffer {
  const bytes = checkBytes("buffer", buffer);
  const room = bytes.length - checkInteger("offset", offset, 0, bytes.length);
  const length = checkInteger("count", count ?? room, 0, room);
  return length === bytes.length ? bytes : bytes.subarray(offset, offset + length);
}
