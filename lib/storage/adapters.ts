import { Readable, Writable } from "node:stream";
import type { ReadableStream as WebStream } from "node:stream/web";
import { checkBoolean, checkInteger } from "../common/arguments.js";
import { undoOnFailure } from "../common/errors.js";
import type { RandomAccessStream } from "./random-access-stream.js";
import { readPieces } from "./reading.js";

export interface WriteStreamOptions {
  /** Close the RandomAccessStream when the adapter is done. Default: true. */
  autoClose?: boolean;
  signal?: AbortSignal;
}

export interface ReadStreamOptions extends WriteStreamOptions {
  /** The first byte. Default: the cursor. */
  start?: number;
  /** The last byte, inclusive as in `node:fs`. Default: the end. */
  end?: number;
}

/** Ends a reader's use of a stream. Edits are kept; a read that is stalled is not waited for. */
export function letGo(stream: RandomAccessStream): Promise<void> {
  return stream.canWrite() ? stream.close() : stream.abort();
}

/** The pieces of a range, pulled one by one. */
function openRange(stream: RandomAccessStream, options: ReadStreamOptions, pieceSize: number) {
  const { start, end = Infinity, autoClose = true } = options;
  checkBoolean("autoClose", autoClose);
  if (start !== undefined) checkInteger("start", start);
  if (end !== Infinity) checkInteger("end", end, start ?? 0);

  // Asked now, so that the range follows the cursor calls made before it and no later ones.
  const position = stream.getPosition();
  position.catch(() => undefined);
  let pieces: AsyncGenerator<Buffer, void> | undefined;
  return {
    async next(): Promise<Buffer | null> {
      if (!pieces) {
        const cursor = await position;
        pieces = readPieces(stream, start ?? cursor, end + 1, pieceSize);
      }
      return (await pieces.next()).value ?? null;
    },
    async finish(): Promise<void> {
      if (autoClose) await letGo(stream);
    },
  };
}

type Callback = (error?: Error | null) => void;

/** Settles a stream callback. An error that is already under way outranks the task's. */
function report(task: Promise<void>, callback: Callback, earlier: Error | null = null): void {
  task.then(
    () => callback(earlier),
    (error: unknown) => callback(earlier ?? (error as Error)),
  );
}

export function toReadable(
  stream: RandomAccessStream,
  options: ReadStreamOptions,
  pieceSize: number,
): Readable {
  const range = openRange(stream, options, pieceSize);
  return new Readable({
    highWaterMark: pieceSize,
    signal: options.signal,
    read() {
      range.next().then(
        (piece) => this.push(piece),
        (error: unknown) => this.destroy(error as Error),
      );
    },
    destroy: (error, callback) => report(range.finish(), callback, error),
  });
}

export function toWebStream(
  stream: RandomAccessStream,
  options: ReadStreamOptions,
  pieceSize: number,
): WebStream<Uint8Array> {
  const range = openRange(stream, options, pieceSize);
  const { signal } = options;
  let onAbort = (): void => undefined;
  const finish = () => {
    signal?.removeEventListener("abort", onAbort);
    return range.finish();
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
          await finish();
          controller.close();
        }
      },
      cancel: finish,
    },
    { highWaterMark: 0 },
  );
}

export function toWritable(
  stream: RandomAccessStream,
  { autoClose = true, signal }: WriteStreamOptions,
  highWaterMark: number,
): Writable {
  checkBoolean("autoClose", autoClose);
  let ended = false;
  return new Writable({
    highWaterMark,
    signal,
    write: (data: Buffer, _encoding, callback) => report(stream.write(data), callback),
    final(callback) {
      ended = true;
      report(autoClose ? stream.close() : Promise.resolve(), callback);
    },
    // Also without autoClose: a later close() would seal half the data as if it were all.
    destroy: (error, callback) =>
      report(ended ? Promise.resolve() : stream.abort(), callback, error),
  });
}
