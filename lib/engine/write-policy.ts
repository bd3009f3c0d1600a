import { SecurityError, unsupported } from "../common/errors.js";
import type { Codec } from "../formats/format.js";
import { BLOCK_SIZE } from "../common/primitives.js";

/** Returns the size of the smallest unit that can be encrypted alone: a chunk, or an AES block. */
export function alignSizeOf({ layout }: Codec): number {
  return layout.bytewise ? BLOCK_SIZE : layout.chunkSize;
}

interface Change {
  kind: "write" | "resize";
  /** This is where a write starts, or the new length of a resize. */
  position: number;
  length: number;
  /** The keystream may have been used up to this offset. It is Infinity for an existing file. */
  keystreamUsed: number;
  seekable: boolean;
  appendOnly: boolean;
  allowRangeWrite: boolean;
}

/** Throws for a change that the format or the stream cannot make safely. */
export function checkChange(codec: Codec, change: Change): void {
  const { kind, position, length } = change;
  if (kind === "resize" && position === length) return;
  if (position < length) {
    if (!change.seekable) throw unsupported("The base cannot seek, so it can only be appended to.");
    if (change.appendOnly && kind === "write") {
      throw unsupported('The stream is open for appending. Open it with "r+" to overwrite.');
    }
    if (codec.rewriting === "impossible") {
      throw unsupported("This format is written from start to end only.");
    }
  }
  const reusesKeystream = Math.min(position, length) < change.keystreamUsed;
  if (codec.rewriting === "reuses-keystream" && reusesKeystream && !change.allowRangeWrite) {
    throw new SecurityError(
      "ERR_NONCE_REUSE",
      "Overwriting, shrinking or adding to an existing file can use its keystream twice, which " +
        "shows the plaintext to whoever sees both versions. Use Sealed, or allowRangeWrite.",
    );
  }
}

/**
 * Returns whether a write past the end should leave the gap before it alone, and not fill it with
 * zeros. That is so when several writers each fill one part of a file.
 */
export function leavesGap(codec: Codec, position: number, allowRangeWrite: boolean): boolean {
  return (
    allowRangeWrite && codec.rewriting === "reuses-keystream" && position % alignSizeOf(codec) === 0
  );
}
