import { NO_BYTES } from "../common/bytes.js";
import { TAG_SIZE } from "../common/primitives.js";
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

/** Is told what each chunk, sound or not, adds to the digest. Those of one version cancel out. */
export type OnTerm = (index: number, term: bigint) => void;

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
  // Apart from the loop above, whose data would push this code out of the processor's caches.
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
  /** New Buffers, which the caller owns. */
  parts: Buffer[];
  /** The digest that was given, with the run's full chunks added. */
  digest: bigint;
}

/**
 * Seals the plaintext that starts at `position`.
 * @param endsFile Adds the empty last chunk, where the format needs one.
 * @param digest That of all the file's other full chunks, if the run has the last chunk.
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
  // In a loop of their own, as in `openRun`.
  const first = layout.chunkAt(position);
  for (const [i, tag] of tags.entries()) digest ^= codec.digest?.termOf(first + i, tag) ?? 0n;
  if (at < plaintext.length || (endsFile && layout.endMark !== "none")) {
    parts.push(...codec.seal(position + at, plaintext.subarray(at), digest));
  }
  return { parts, digest };
}
