import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { checkBoolean, checkInteger, wrongType } from "../../common/checks/arguments.js";
import { undoOnFailure, unsupported } from "../../common/errors.js";
import { PIECE_SIZE, readPieces } from "../../common/async/pieces.js";
import type { ReadAt } from "../../common/async/pieces.js";
import type { WebReadable } from "../../common/web-types/web-streams.js";
import { asPlaintext } from "../plaintext-store.js";
import { sequenceOf, stateOf } from "../stream-state.js";
import type { AdaptedStream } from "./adapted-stream.js";

export interface AdapterOptions {
  /**
   * Closes the RandomAccessStream when the adapter is done. Default: true. Closing commits, so a
   * reading adapter leaves the stream open if it was changed during the read, or if it has
   * uncommitted changes and the read failed.
   */
  autoClose?: boolean;
  signal?: AbortSignal;
}

export interface ReadStreamOptions extends AdapterOptions {
  /** The range starts at this position. Default: the cursor. */
  start?: number;
  /** The range ends with the byte at this position, as in `node:fs`. Default: the last byte. */
  end?: number;
  /**
   * Waits at the end for appended commits, and reads them too, until it is aborted. It needs a
   * Sealed file of version 2 that was opened by its path, for reading.
   */
  follow?: boolean;
  /** Each piece has this many bytes, as in `node:fs`. Default: at most 256 KiB. */
  highWaterMark?: number;
  /** Makes `asReadStream` give strings in this encoding, and not Buffers. */
  encoding?: BufferEncoding | null;
  /** Makes `asReadStream` emit `close` at the end. Default: true. */
  emitClose?: boolean;
}

export function checkEncoding(encoding: unknown): BufferEncoding | undefined {
  // `node:fs` takes "buffer" to mean no encoding.
  if (!encoding || encoding === "buffer") return undefined;
  if (typeof encoding === "string" && Buffer.isEncoding(encoding)) return encoding;
  throw wrongType("encoding", 'an encoding of Buffer, such as "utf8"', encoding);
}

/**
 * Returns the function that closes the stream once a read of it has ended. Closing commits any
 * changes, so a stream with uncommitted changes is left open for its owner if the read failed, or
 * if more changes were made during the read.
 */
export function closerOf(stream: AdaptedStream): (succeeded: boolean) => Promise<void> {
  const state = stateOf(stream);
  // With nothing to commit, the stream is aborted, because a close would wait for a stalled read.
  if (!stream.canWrite() && !state.hasWritableBase) return () => stream.abort();
  const countChanges = () => state.inOrder(async () => state.pendingChanges).catch(() => 0);
  const atStart = countChanges();
  return async (succeeded) => {
    const changes = await countChanges();
    if (changes === 0 || (succeeded && changes === (await atStart))) await stream.close();
  };
}

/**
 * With the `follow` option, the file is polled for new commits this often. `fs.watch` is not used,
 * because it misses writes that other machines make to a network drive.
 */
const FOLLOW_INTERVAL_MS = 100;

/** Returns a read function that waits at the end of the file until more has been appended. */
function following(stream: AdaptedStream, signal: AbortSignal): ReadAt {
  const { store, direct } = stateOf(stream);
  const plaintext = asPlaintext(store);
  if (!plaintext || !direct) throw unsupported("follow needs an AesStream.");
  const read = direct.sequence(plaintext.follow());
  return async (position, length) => {
    for (;;) {
      const bytes = await read(position, length);
      if (bytes.length > 0) return bytes;
      await sleep(FOLLOW_INTERVAL_MS, undefined, { signal });
    }
  };
}

/** Checks the options, and returns an object that reads the range one piece at a time. */
function openRange(stream: AdaptedStream, options: ReadStreamOptions) {
  const { start, end = Infinity, autoClose = true } = options;
  checkBoolean("autoClose", autoClose);
  if (start !== undefined) checkInteger("start", start);
  if (end !== Infinity) checkInteger("end", end, start ?? 0);
  const pieceSize = checkInteger("highWaterMark", options.highWaterMark ?? 0);

  const stopping = new AbortController();
  const read = checkBoolean("follow", options.follow ?? false)
    ? following(stream, stopping.signal)
    : sequenceOf(stream);

  // The cursor's position is requested now, so that a later seek or read does not move the range.
  // `getPosition` works on a closed stream too, so the empty `inOrder` task is added to reject one.
  const position = Promise.all([stream.getPosition(), stateOf(stream).inOrder(async () => 0)]);
  position.catch(() => undefined);
  const close = closerOf(stream);
  let pieces: AsyncGenerator<Buffer, void> | undefined;
  return {
    async next(): Promise<Buffer | null> {
      if (!pieces) {
        const [cursor] = await position;
        const first = start ?? cursor;
        // Pieces of a size that the caller chose are counted from the first byte, as in `node:fs`.
        pieces = pieceSize
          ? readPieces((at, length) => read(first + at, length), 0, end + 1 - first, pieceSize)
          : readPieces(read, first, end + 1);
      }
      return (await pieces.next()).value ?? null;
    },
    async finish(succeeded: boolean): Promise<void> {
      stopping.abort();
      if (autoClose) await close(succeeded);
    },
  };
}

export type Callback = (error?: Error | null) => void;

/**
 * Calls a Node stream's callback when the task settles. An `earlier` error wins over the task's.
 */
export function report(
  task: Promise<void>,
  callback: Callback,
  earlier: Error | null = null,
): void {
  task.then(
    () => callback(earlier),
    (error: unknown) => callback(earlier ?? (error as Error)),
  );
}

export function toReadable(stream: AdaptedStream, options: ReadStreamOptions): Readable {
  const encoding = checkEncoding(options.encoding);
  const emitClose = checkBoolean("emitClose", options.emitClose ?? true);
  const range = openRange(stream, options);
  return new Readable({
    highWaterMark: options.highWaterMark ?? PIECE_SIZE,
    encoding,
    emitClose,
    signal: options.signal,
    read() {
      range.next().then(
        (piece) => this.push(piece),
        (error: unknown) => this.destroy(error as Error),
      );
    },
    destroy(error, callback) {
      report(range.finish(this.readableEnded), callback, error);
    },
  });
}

export function toWebStream(stream: AdaptedStream, options: ReadStreamOptions): WebReadable {
  const range = openRange(stream, options);
  const { signal } = options;
  let onAbort = (): void => undefined;
  const finish = (succeeded = false) => {
    signal?.removeEventListener("abort", onAbort);
    return range.finish(succeeded);
  };
  return new ReadableStream<Uint8Array>(
    {
      start(controller) {
        onAbort = () => {
          controller.error(signal?.reason);
          finish().catch(() => undefined);
        };
        if (signal?.aborted) onAbort();
        else signal?.addEventListener("abort", onAbort);
      },
      async pull(controller) {
        const piece = await undoOnFailure(() => range.next(), finish);
        if (piece) {
          controller.enqueue(piece);
        } else {
          await finish(true);
          controller.close();
        }
      },
      cancel: () => finish(),
    },
    { highWaterMark: 0 },
  );
}
