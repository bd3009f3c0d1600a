import { NO_BYTES } from "../common/bytes.js";
import { TAG_SIZE } from "../common/primitives.js";
import type { Codec } from "../formats/format.js";

// All stored bytes become plaintext in `openRun`, and all plaintext is sealed in `sealRun`. Both
// are synchronous and keep nothing, so no other call can come between a tag check and the use of
// the bytes that it covered.

/** A run is a row of neighbouring chunks, as they are stored. `first` is the first one's index. */
export interface Run {
  first: number;
  stored: Buffer;
  endsFile: boolean;
}

/** A range of plaintext offsets in the file. It includes `start` and excludes `end`. */
export interface PlainRange {
  start: number;
  end: number;
}

export const EVERYTHING: PlainRange = { start: 0, end: Infinity };
export const NOTHING: PlainRange = { start: 0, end: 0 };

/**
 * A caller passes this callback to read past damage. A chunk that fails verification then causes no
 * error: the callback gets its index, and zeros are returned in place of its plaintext.
 */
export type OnDamage = (index: number) => void;

/**
 * This is called with each chunk's term, which is the value that the chunk adds to the file's
 * digest. It is called for damaged chunks too. The XOR of all terms of one commit is zero.
 */
export type OnTerm = (index: number, term: bigint) => void;

export interface OpenedRun {
  /** There is one new Buffer for each chunk that holds wanted bytes. The caller owns them. */
  pieces: Buffer[];
  /** This is the plaintext offset at which the run ends. */
  end: number;
}

/** Verifies every chunk of the run, and decrypts the bytes that lie in the `wanted` range. */
export function openRun(
  codec: Codec,
  { first, stored, endsFile }: Run,
  wanted: PlainRange,
  { onDamage, onTerm }: { onDamage?: OnDamage; onTerm?: OnTerm } = {},
): OpenedRun {
  const { layout } = codec;
  const { chunkSize, storedChunkSize } = layout;
  const opened: OpenedRun = { pieces: [], end: layout.plainOffsetOf(first) };
  for (let index = first, at = 0; at < stored.length; index++, at += storedChunkSize) {
    const start = layout.plainOffsetOf(index);
    const from = Math.min(Math.max(wanted.start - start, 0), chunkSize);
    const to = Math.min(Math.max(wanted.end - start, from), chunkSize);
    const isLast = endsFile && at + storedChunkSize >= stored.length;
    const bytes = stored.subarray(at, at + storedChunkSize);
    let chunk;
    try {
      chunk = codec.open(index, bytes, from, to);
      if (!isLast && chunk.length < chunkSize) throw layout.corrupt(index, SHORT_BEFORE_THE_END);
    } catch (error) {
      if (!onDamage) throw error;
      onDamage(index);
      chunk = { length: chunkSize, plaintext: Buffer.alloc(to - from) };
    }
    if (chunk.plaintext.length > 0) opened.pieces.push(chunk.plaintext);
    opened.end = start + chunk.length;
  }
  // The terms get a loop of their own for speed. In the loop above, each chunk's data would push
  // the code that computes them out of the processor's caches.
  for (let index = first, at = 0; onTerm && at < stored.length; index++, at += storedChunkSize) {
    onTerm(index, termOf(codec, index, stored.subarray(at, at + storedChunkSize)));
  }
  return opened;
}

/** Checks and decrypts a run of one chunk. */
export function openChunk(codec: Codec, chunk: Run) {
  let term = 0n;
  const { pieces, end } = openRun(codec, chunk, EVERYTHING, {
    onTerm: (_, found) => (term = found),
  });
  return { plaintext: pieces[0] ?? NO_BYTES, term, end };
}

export const SHORT_BEFORE_THE_END = "short, but not the last";

function termOf({ digest, layout }: Codec, index: number, stored: Buffer): bigint {
  if (!digest || stored.length < layout.overhead) return 0n;
  const isFull = stored.length === layout.storedChunkSize;
  return isFull ? digest.termOf(index, stored.subarray(-TAG_SIZE)) : digest.statedBy(stored);
}

export interface SealedRun {
  /** These Buffers are new, and the caller owns them. */
  parts: Buffer[];
  /** This is the digest that was passed in, with the run's full chunks added to it. */
  digest: bigint;
}

/**
 * Encrypts and tags the plaintext that starts at `position`. If `endsFile` is true, it also makes
 * an empty last chunk where the format needs one.
 * @param digest The file's digest without the chunks made here. The file's last chunk stores the
 *   digest, so when that chunk is made, this value must cover all the other full chunks.
 */
export function sealRun(
  codec: Codec,
  { position, plaintext, endsFile }: { position: number; plaintext: Buffer; endsFile: boolean },
  digest: bigint,
): SealedRun {
  const { layout } = codec;
  const parts: Buffer[] = [];
  const tags: Buffer[] = [];
  let at = 0;
  for (; at + layout.chunkSize <= plaintext.length; at += layout.chunkSize) {
    parts.push(...codec.seal(position + at, plaintext.subarray(at, at + layout.chunkSize), digest));
    tags.push(...parts.slice(-1));
  }
  // The digest is updated in a loop of its own, which is faster than doing it between chunks.
  const first = layout.chunkAt(position);
  for (const [i, tag] of tags.entries()) digest ^= codec.digest?.termOf(first + i, tag) ?? 0n;
  if (at < plaintext.length || (endsFile && layout.endMark !== "none")) {
    parts.push(...codec.seal(position + at, plaintext.subarray(at), digest));
  }
  return { parts, digest };
}
