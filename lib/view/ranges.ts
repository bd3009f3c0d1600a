import { checkInteger, checkObject } from "../common/checks/arguments.js";
import { warnOfNearMisses } from "../common/checks/near-misses.js";

// This file builds `readAt` and `stream` for both `encryptedView` and the browser's `openSealed`.

/** `end` is inclusive. A missing `start` or `end` means the start or the end of the file. */
export interface ByteRange {
  start?: number;
  end?: number;
}

/** Each `end` here is exclusive, and is at most `size`. The caller owns the bytes that it gets. */
export interface RangeReader<Bytes> {
  readonly size: number;
  read(start: number, end: number): Promise<Bytes>;
  /** Yields the range in order. The signal says that no more pieces are wanted. */
  pieces(start: number, end: number, signal: AbortSignal): AsyncGenerator<Bytes, void>;
}

/**
 * Returns the public `size`, `readAt` and `stream` of a reader. The two methods validate their
 * arguments, and clamp the range to `size` before they call the reader.
 */
export function rangeMethods<Bytes>(reader: RangeReader<Bytes>) {
  const { size } = reader;

  async function readAt(position: number, length: number): Promise<Bytes> {
    checkInteger("position", position);
    checkInteger("length", length);
    return reader.read(Math.min(position, size), Math.min(position + length, size));
  }

  function stream(range: ByteRange = {}): ReadableStream<Bytes> {
    checkObject("range", range);
    warnOfNearMisses(Object.keys(range), "start end");
    const { start = 0, end = Infinity } = range;
    checkInteger("start", start);
    if (end !== Infinity) checkInteger("end", end, start);
    const stop = new AbortController();
    const pieces = reader.pieces(Math.min(start, size), Math.min(end + 1, size), stop.signal);
    return new ReadableStream<Bytes>(
      {
        async pull(controller) {
          const piece = await pieces.next();
          if (piece.done) controller.close();
          else controller.enqueue(piece.value);
        },
        cancel: () => stop.abort(),
      },
      { highWaterMark: 0 },
    );
  }

  return { size, readAt, stream };
}
