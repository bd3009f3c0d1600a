import { KiB } from "./bytes.js";
import { Pacer } from "./pacer.js";

export const PIECE_SIZE = 256 * KiB;

export type ReadAt = (position: number, length: number) => Promise<Buffer>;

/** Yields `[start, end)`, or as much of it as exists, in pieces of at most `size` bytes. */
export async function* readPieces(
  read: ReadAt,
  start = 0,
  end = Infinity,
  size = PIECE_SIZE,
): AsyncGenerator<Buffer, void> {
  const pacer = new Pacer();
  for (let position = start; position < end;) {
    // Ending on multiples of the size keeps later pieces on chunk edges.
    const length = end - position <= size ? end - position : size - (position % size);
    const piece = await read(position, length);
    if (piece.length === 0) return;
    position += piece.length;
    // Counted first: whoever gets the piece may free or transfer it.
    const mustRest = pacer.spend(piece.length);
    yield piece;
    if (mustRest) await pacer.rest();
  }
}
