import { checkInteger, checkObject } from "../common/arguments.js";
import { warnOfNearMisses } from "../common/near-misses.js";
import type { Bytes } from "./primitives.js";
import type { Reader } from "./reader.js";

/** An open Sealed file. It holds no connection between reads, so there is nothing to close. */
export interface SealedFile {
  /** The plaintext bytes. Verified. */
  readonly size: number;
  /** Short only where the file ends. */
  readAt(position: number, length: number): Promise<Bytes>;
  /** `end` is inclusive. The default is the whole file. */
  stream(range?: { start?: number; end?: number }): ReadableStream<Bytes>;
  /** @internal Changes with every commit, and tells nothing of the plaintext. */
  readonly etag?: string;
}

export function sealedFile(reader: Reader, etag: string): SealedFile {
  const { size } = reader;
  return Object.freeze({
    size,
    etag,

    async readAt(position: number, length: number) {
      checkInteger("position", position);
      checkInteger("length", length);
      return reader.read(position, Math.min(position + length, size));
    },

    stream(range: Parameters<SealedFile["stream"]>[0] = {}) {
      checkObject("range", range);
      warnOfNearMisses(Object.keys(range), "start end");
      const { start = 0, end = Infinity } = range;
      checkInteger("start", start);
      if (end !== Infinity) checkInteger("end", end, start);
      const stop = new AbortController();
      const pieces = reader.pieces(start, Math.min(end + 1, size), stop.signal);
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
    },
  });
}
