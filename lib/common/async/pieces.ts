import { KiB } from "../bytes.js";
import { Pacer } from "./pacer.js";

export const PIECE_SIZE = 256 * KiB;

export type ReadAt = (position: number, length: number) => Promise<Buffer>;

/** Yields the bytes from `start` up to `end`, or as many as exist, in pieces of at most `size`. */
export async function* readPieces(
  read: ReadAt,
  start = 0,
  end = Infinity,
  size = PIECE_SIZE,
): AsyncGenerator<Buffer, void> {
  const pacer = new Pacer();
  for (let position = start; position < end;) {
    // Each piece but the last ends at a multiple of `size`. Later pieces then start on a boundary
    // between the encrypted file's chunks, provided that the chunk size divides `size`.
    const length = end - position <= size ? end - position : size - (position % size);
    const piece = await read(position, length);
    if (piece.length === 0) return;
    position += piece.length;
    // The piece is counted before it is yielded, because its receiver may free or transfer it.
    const mustRest = pacer.spend(piece.length);
    yield piece;
    if (mustRest) await pacer.rest();
  }
}
