import { NO_BYTES } from "../common/bytes.js";
import type { Codec } from "../formats/format.js";

// All stored bytes become plaintext in `openRun`, and all plaintext is sealed in `sealRun`. Both
// are synchronous and keep nothing, so no other call can come between a tag check and the use of
// the bytes that it covered.

/** Chunks that follow one another, as they are stored. */
export interface Run {
  first: number;
  stored: Buffer;
  endsFile: boolean;
}

/** Plaintext offsets in the file, with `end` exclusive. */
export interface PlainRange {
  start: number;
  end: number;
}

export const EVERYTHING: PlainRange = { start: 0, end: Infinity };
export const NOTHING: PlainRange = { start: 0, end: 0 };

/** Is told of a chunk that fails. The run then goes on, with zeros in its place. */
export type OnDamage = (index: number) => void;

export interface OpenedRun {
  /** One new Buffer, which the caller owns, for each chunk that has any of the wanted bytes. */
  pieces: Buffer[];
  /** The plaintext offset at which the run ends. */
  end: number;
}

/** Checks every chunk of the run, and decrypts what of it is wanted. */
export function openRun(
  codec: Codec,
  { first, stored, endsFile }: Run,
  wanted: PlainRange,
  onDamage?: OnDamage,
): OpenedRun {
  const { layout } = codec;
  const { chunkSize, storedChunkSize } = layout;
  const opened: OpenedRun = { pieces: [], end: layout.plainOffsetOf(first) };
  for (let index = first, at = 0; at < stored.length; index++, at += storedChunkSize) {
    const start = layout.plainOffsetOf(index);
    const from = Math.min(Math.max(wanted.start - start, 0), chunkSize);
    const to = Math.min(Math.max(wanted.end - start, from), chunkSize);
    const isLast = endsFile && at + storedChunkSize >= stored.length;
    let chunk;
    try {
      chunk = codec.open(index, stored.subarray(at, at + storedChunkSize), from, to);
      if (!isLast && chunk.length < chunkSize) throw layout.corrupt(index, SHORT_BEFORE_THE_END);
    } catch (error) {
      if (!onDamage) throw error;
      onDamage(index);
      chunk = { length: chunkSize, plaintext: Buffer.alloc(to - from) };
    }
    if (chunk.plaintext.length > 0) opened.pieces.push(chunk.plaintext);
    opened.end = start + chunk.length;
  }
  return opened;
}

export const SHORT_BEFORE_THE_END = "short, but not the last";

/**
 * Seals the plaintext that starts at `position`, into new Buffers which the caller owns.
 * @param endsFile Adds the empty last chunk, where the format needs one.
 */
export function sealRun(
  codec: Codec,
  position: number,
  plaintext: Buffer,
  endsFile: boolean,
): Buffer[] {
  const { chunkSize, endMark } = codec.layout;
  const parts: Buffer[] = [];
  for (let at = 0; at < plaintext.length; at += chunkSize) {
    parts.push(...codec.seal(position + at, plaintext.subarray(at, at + chunkSize)));
  }
  if (endsFile && endMark !== "none" && plaintext.length % chunkSize === 0) {
    parts.push(...codec.seal(position + plaintext.length, NO_BYTES));
  }
  return parts;
}
