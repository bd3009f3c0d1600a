import { checkInteger } from "../../common/checks/arguments.js";
import { join } from "../../common/bytes.js";
import { unsupported } from "../../common/errors.js";
import { PIECE_SIZE } from "../../common/async/pieces.js";
import { Queue } from "../../common/async/queue.js";
import type { Revision, WritableStore } from "../../store/store.js";
import { isLibraryMethod } from "../stream-state.js";

/**
 * A stream written for Salmon, which keeps a cursor of its own and has no `readAt`. It must have
 * `read`, either `setPosition` or `seek`, and either `getLength` or `length`.
 */
export interface CursorStream {
  /**
   * Resolves to the number of bytes read, which may be less than `count`. -1 or 0 means the end.
   */
  read(buffer: Uint8Array, offset: number, count: number): Promise<number>;
  write?(buffer: Uint8Array, offset: number, count: number): Promise<unknown>;
  setPosition?(position: number): Promise<unknown>;
  /** This is called only if there is no `setPosition`, and always with `SeekOrigin.Begin`. */
  seek?(offset: number, origin: unknown): Promise<unknown>;
  getLength?(): Promise<number>;
  setLength?(length: number): Promise<unknown>;
  canRead?(): boolean | Promise<boolean>;
  canWrite?(): boolean | Promise<boolean>;
  canSeek?(): boolean | Promise<boolean>;
  flush?(): Promise<unknown>;
  close?(): Promise<unknown>;
  /** If this method is missing, an abort calls `close`. */
  abort?(): Promise<unknown>;
}

type Method = keyof CursorStream | "length";

/** Returns whether the stream has this method, other than by inheriting it from the library. */
export function supplies(stream: object, name: Method): boolean {
  return typeof Reflect.get(stream, name) === "function" && !isLibraryMethod(stream, name);
}

/** Presents a CursorStream as a store. The stream's cursor stays where the last call ended. */
export class CursorStore implements WritableStore {
  // Salmon's `canRead`, `canWrite` and `canSeek` are asynchronous, so `probe` sets these later.
  readable = true;
  writable = true;
  seekable = true;
  readonly file = undefined;
  /** The queue keeps other calls from coming between a seek and the read or write that needs it. */
  readonly #queue = new Queue();

  /**
   * @param position Where the stream's cursor is now. It matters only if the stream cannot seek.
   */
  constructor(
    private readonly stream: CursorStream,
    private position = 0,
  ) {}

  async probe(): Promise<this> {
    const { stream } = this;
    this.readable = (await stream.canRead?.()) ?? true;
    this.writable = (await stream.canWrite?.()) ?? supplies(stream, "write");
    this.seekable = (await stream.canSeek?.()) ?? true;
    return this;
  }

  read(position: number, length: number): Promise<Buffer> {
    return this.#queue.run(() => this.#read(position, length));
  }

  write(position: number, parts: Buffer[]): Promise<void> {
    return this.#queue.run(() => this.#write(position, join(parts)));
  }

  moveTo(position: number): Promise<void> {
    return this.#queue.run(() => this.#moveTo(position));
  }

  async size(): Promise<number> {
    const name = supplies(this.stream, "getLength") ? "getLength" : "length";
    return checkInteger("the stream's length", await this.#call(name));
  }

  async truncate(length: number): Promise<void> {
    await this.#queue.run(() => this.#call("setLength", length));
  }

  async revision(): Promise<Revision> {
    return {};
  }

  async commit(): Promise<void> {
    await this.stream.flush?.();
  }

  async close(): Promise<void> {
    await this.stream.close?.();
  }

  async abort(): Promise<void> {
    await Promise.resolve(this.stream.abort ? this.stream.abort() : this.close()).catch(
      () => undefined,
    );
  }

  async #read(position: number, length: number): Promise<Buffer> {
    await this.#moveTo(position);
    const parts: Buffer[] = [];
    // Memory is allocated piece by piece, because `length` may be far more than the stream holds.
    for (let room = Buffer.alloc(0), left = length; left > 0;) {
      if (room.length === 0) room = Buffer.alloc(Math.min(left, PIECE_SIZE));
      const result = await this.stream.read(room, 0, room.length);
      const count = checkInteger("the result of read", result, -1, room.length);
      if (count <= 0) break;
      parts.push(room.subarray(0, count));
      [room, left] = [room.subarray(count), left - count];
      this.position += count;
    }
    return join(parts);
  }

  async #write(position: number, data: Buffer): Promise<void> {
    await this.#moveTo(position);
    this.position += data.length;
    await this.#call("write", data, 0, data.length);
  }

  async #moveTo(position: number): Promise<void> {
    if (!this.seekable) {
      if (position !== this.position) throw unsupported("This stream cannot seek.");
    } else if (supplies(this.stream, "setPosition")) {
      await this.#call("setPosition", position);
    } else {
      const reached = await this.#call("seek", position, "begin");
      // We pass the origin as the string "begin". A stream that expects Salmon's numeric SeekOrigin
      // may misread that and seek elsewhere, so the position that it reports is checked.
      if (typeof reached === "number" && reached !== position) {
        throw unsupported(`seek went to ${reached}, not ${position}. Give the stream setPosition.`);
      }
    }
    this.position = position;
  }

  async #call(name: Method, ...given: unknown[]): Promise<unknown> {
    if (!supplies(this.stream, name)) throw unsupported(`This stream has no ${name} method.`);
    return (Reflect.get(this.stream, name) as (...given: unknown[]) => unknown).apply(
      this.stream,
      given,
    );
  }
}
