import { checkBytes } from "../common/arguments.js";
import { copyOf, join, NO_BYTES } from "../common/bytes.js";
import { Pacer } from "../common/pacer.js";
import { readInto } from "./internal.js";
import type { RandomAccessStream } from "./random-access-stream.js";

/** Reads until `length` bytes or the end, even from a subclass that returns short reads. */
export async function readFully(
  stream: RandomAccessStream,
  position: number,
  length: number,
  scratch?: Buffer,
): Promise<Buffer> {
  if (length === 0) return NO_BYTES;
  const parts: Buffer[] = [];
  for (let done = 0; done < length;) {
    const result = await (scratch && done === 0
      ? stream[readInto](position, length, scratch)
      : stream.readAt(position + done, length - done));
    const part = checkBytes("the result of readAt", result);
    if (part.length === length) return part;
    if (part.length === 0) break;
    parts.push(copyOf(part));
    done += part.length;
  }
  return join(parts);
}

/** Yields `[start, end)`, or as much of it as exists, in pieces of at most `size` bytes. */
export async function* readPieces(
  stream: RandomAccessStream,
  start: number,
  end: number,
  size: number,
): AsyncGenerator<Buffer, void> {
  const pacer = new Pacer();
  for (let position = start; position < end;) {
    // Ending on multiples of the size keeps later pieces on chunk edges.
    const length = Math.min(size - (position % size), end - position);
    const piece = await stream.readAt(position, length);
    if (piece.length === 0) return;
    position += piece.length;
    // Counted first: whoever gets the piece may free or transfer it.
    const mustRest = pacer.spend(piece.length);
    yield piece;
    if (mustRest) await pacer.rest();
  }
}
