import type { Mode, ReadStream, StatOptions, TimeLike, WriteStream } from "node:fs";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { KiB, MiB, NO_BYTES, slices } from "../common/bytes.js";
import type { ReadAt } from "../common/async/pieces.js";
import { Queue } from "../common/async/queue.js";
import type { AesStream } from "../streams/aes-stream.js";
import { sequenceOf } from "../streams/stream-state.js";
import {
  decoded,
  toBytes,
  toContent,
  toInteger,
  toLength,
  toOptions,
  toView,
} from "./arguments.js";
import type { Flags, Options } from "./arguments.js";
import { reportingAs, systemError } from "./errors.js";
import type { Call } from "./errors.js";
import { storedFileOf } from "./open-file.js";
import { checkReadSize, withSize } from "./read.js";
import { NO_DESCRIPTOR, readStreamOver, writeStreamOver } from "./streams.js";
import type { Sink } from "./streams.js";

/** This is the size of the buffer that Node's `read` makes when it is given none. */
const DEFAULT_READ_SIZE = 16 * KiB;

/** The methods of Node's `FileHandle` on an `AesStream`. Its calls run one at a time, in order. */
export class Handle {
  /** The real descriptor is withheld, because `node:fs` would write plaintext through it. */
  readonly fd = NO_DESCRIPTOR;
  readonly #stream: AesStream;
  readonly #flags: Flags;
  readonly #readAt: ReadAt;
  readonly #calls = new Queue();
  #cursor = 0;
  /**
   * A `writeFile` call may take its data from a stream or another iterable, and then lasts as long
   * as that source does. This promise resolves once all such calls on this handle have ended.
   */
  #iterablesWritten: Promise<unknown> = Promise.resolve();
  /** Set once the user has written through the handle itself, and not through a write stream. */
  #hasDirectWrites = false;
  #closing: Promise<void> | undefined;

  constructor(stream: AesStream, flags: Flags) {
    this.#stream = stream;
    this.#flags = flags;
    this.#readAt = sequenceOf(stream);
  }

  /** Returns what a write stream needs of a handle. It is static so that users do not see it. */
  static sinkOf(handle: Handle): Sink {
    return {
      async writev(buffers, position) {
        const write = () => handle.#writeNow(buffers, toPosition(position));
        return { bytesWritten: await handle.#run("write", write) };
      },
      sync: () => handle.sync(),
      close: () => handle.close(),
      async discard() {
        // Discarding undoes everything since the last commit. That is not allowed if it would also
        // undo appended lines, or writes that did not come from this stream.
        const mustKeep = handle.#hasDirectWrites || handle.#flags.append || handle.#closing;
        if (!mustKeep) await handle.#stream.abort();
      },
    };
  }

  asAesStream(): AesStream {
    this.#hasDirectWrites = true;
    return this.#stream;
  }

  async read(first?: unknown, ...rest: unknown[]) {
    const options = toOptions(ArrayBuffer.isView(first) ? undefined : first);
    const buffer = ArrayBuffer.isView(first)
      ? first
      : (options.buffer ?? Buffer.alloc(DEFAULT_READ_SIZE));
    const { part, position } = partOf(buffer, buffer === first ? rest : [options]);
    return { bytesRead: await this.#readInto([part], position), buffer };
  }

  async readv(buffers: unknown[], position?: unknown) {
    const parts = buffers.map((buffer) => toView("buffers", buffer));
    return { bytesRead: await this.#readInto(parts, toPosition(position)), buffers };
  }

  async readFile(given?: unknown): Promise<Buffer | string> {
    const options = toOptions(given);
    const read = async () => {
      if (!this.#flags.read) throw systemError("EBADF");
      const rest = Math.max(0, (await this.#stream.getLength()) - this.#cursor);
      const bytes = await this.#readAt(this.#cursor, checkReadSize(rest));
      this.#cursor += bytes.length;
      return decoded(bytes, options);
    };
    return this.#run("read", read, options.signal);
  }

  async write(buffer: unknown, ...rest: unknown[]) {
    const { part, position } =
      typeof buffer === "string"
        ? { part: toBytes(buffer, toOptions(rest[1]).encoding), position: toPosition(rest[0]) }
        : partOf(buffer, rest);
    // Node lets an empty buffer pass on a read-only handle, but not an empty part of a buffer.
    if (!this.#flags.write && ArrayBuffer.isView(buffer) && buffer.byteLength > 0) {
      throw systemError("EBADF", { syscall: "write" });
    }
    return { bytesWritten: await this.#write([part], position), buffer };
  }

  async writev(buffers: unknown[], position?: unknown) {
    const parts = buffers.map((buffer) => toView("buffers", buffer));
    return { bytesWritten: await this.#write(parts, toPosition(position)), buffers };
  }

  async writeFile(data: unknown, given?: unknown): Promise<void> {
    const options = toOptions(given);
    const { signal } = options;
    const content = toContent(data, options);
    const write = (bytes: Buffer, isLast: boolean) =>
      this.#enqueue({ syscall: "write", signal }, async () => {
        await this.#writeNow([...slices(bytes, MiB)], undefined, signal);
        if (isLast && options.flush) await this.#stream.flush();
      });
    if (this.#closing) throw systemError("EBADF", { syscall: "write" });
    this.#hasDirectWrites = true;
    if (Buffer.isBuffer(content)) return write(content, true);

    // Each piece is queued by itself, because the iterable may call this handle too.
    const writing = (async () => {
      for await (const piece of content) await write(piece, false);
      await write(NO_BYTES, true);
    })();
    this.#iterablesWritten = Promise.allSettled([this.#iterablesWritten, writing]).then(() => null);
    return writing;
  }

  appendFile(data: unknown, options?: unknown): Promise<void> {
    return this.writeFile(data, options);
  }

  async truncate(given?: unknown): Promise<void> {
    const length = toLength(given);
    this.#hasDirectWrites = true;
    await this.#run("ftruncate", async () => {
      if (!this.#flags.write) throw systemError("EINVAL");
      await this.#stream.setLength(length);
    });
  }

  stat(options?: StatOptions) {
    return this.#run("fstat", async () =>
      withSize(await storedFileOf(this.#stream).stat(options), await this.#stream.getLength()),
    );
  }

  chmod(mode: Mode): Promise<void> {
    return this.#run("fchmod", () => storedFileOf(this.#stream).chmod(mode));
  }

  chown(uid: number, gid: number): Promise<void> {
    return this.#run("fchown", () => storedFileOf(this.#stream).chown(uid, gid));
  }

  utimes(accessed: TimeLike, modified: TimeLike): Promise<void> {
    return this.#run("futime", async () => {
      // Pending writes are committed first, because committing them later would overwrite the new
      // mtime.
      await this.#stream.flush();
      await storedFileOf(this.#stream).utimes(accessed, modified);
    });
  }

  sync(): Promise<void> {
    return this.#run("fsync", () => this.#stream.flush());
  }

  datasync(): Promise<void> {
    return this.sync();
  }

  close(): Promise<void> {
    const close = () => this.#enqueue({ syscall: "close" }, () => this.#stream.close());
    return (this.#closing ??= this.#iterablesWritten.then(close));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  createReadStream(options?: unknown): ReadStream {
    return readStreamOver(async () => this, "", toOptions(options));
  }

  createWriteStream(options?: unknown): WriteStream {
    return writeStreamOver(async () => Handle.sinkOf(this), "", toOptions(options));
  }

  readLines(options?: unknown) {
    return createInterface({ input: this.createReadStream(options), crlfDelay: Infinity });
  }

  readableWebStream() {
    return Readable.toWeb(this.createReadStream({ autoClose: false }));
  }

  /** @param position If it is missing, the read starts at the cursor and moves it. */
  #readInto(parts: Buffer[], position: number | undefined): Promise<number> {
    return this.#run("read", async () => {
      const start = position ?? this.#cursor;
      let count = 0;
      for (const part of parts.filter(({ length }) => length > 0)) {
        if (!this.#flags.read) throw systemError("EBADF");
        count += (await this.#readAt(start + count, part.length)).copy(part);
      }
      if (position === undefined) this.#cursor += count;
      return count;
    });
  }

  #write(parts: Buffer[], position: number | undefined): Promise<number> {
    this.#hasDirectWrites = true;
    return this.#run("write", () => this.#writeNow(parts, position));
  }

  /** @param position If it is missing, the write starts at the cursor and moves it. */
  async #writeNow(parts: Buffer[], position: number | undefined, signal?: AbortSignal) {
    const { write: mayWrite, append, commitsEachWrite } = this.#flags;
    const start = append ? await this.#stream.getLength() : (position ?? this.#cursor);
    let count = 0;
    for (const part of parts.filter(({ length }) => length > 0)) {
      if (!mayWrite) throw systemError("EBADF");
      signal?.throwIfAborted();
      await this.#stream.writeAt(start + count, part);
      count += part.length;
      if (position === undefined) this.#cursor = start + count;
    }
    if (commitsEachWrite) await this.#stream.flush();
    return count;
  }

  #run<T>(syscall: string, task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    if (this.#closing) return Promise.reject(systemError("EBADF", { syscall }));
    return this.#enqueue({ syscall, signal }, task);
  }

  #enqueue<T>(call: Call, task: () => Promise<T>): Promise<T> {
    return this.#calls.run(() => reportingAs(call, task));
  }
}

/** Reads the offset, length and position of a `read` or `write`, given singly or in an object. */
function partOf(buffer: unknown, [first, ...rest]: unknown[]) {
  const bytes = toView("buffer", buffer);
  const given =
    typeof first === "object" && first !== null
      ? (first as Options)
      : { offset: first, length: rest[0], position: rest[1] };
  const offset = toInteger("offset", given.offset ?? 0, 0, bytes.length);
  const room = bytes.length - offset;
  const length = toInteger("length", given.length ?? room, 0, room);
  return { part: bytes.subarray(offset, offset + length), position: toPosition(given.position) };
}

/** Returns undefined for the values by which Node means the cursor. */
function toPosition(value: unknown): number | undefined {
  if (typeof value !== "number" && typeof value !== "bigint") return undefined;
  return value < 0 ? undefined : toInteger("position", Number(value));
}
