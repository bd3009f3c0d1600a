import { readSync } from "node:fs";
import { merge, withScratchSync } from "../../common/memory.js";
import { openRun } from "../../engine/chunks.js";
import type { OnTerm } from "../../engine/chunks.js";
import type { Codec, Recipe } from "../../formats/format.js";
import { codecFrom } from "../../formats/table.js";

/** Asks for a short range of the plaintext of an open file. */
export interface RangeTask {
  recipe: Recipe;
  fd: number;
  storedSize: number;
  start: number;
  /** This offset is exclusive. */
  end: number;
  /**
   * Whether to return each chunk's digest term. A caller that reads the whole file needs them to
   * check that all chunks come from one commit.
   */
  needsTerms: boolean;
}

export interface DecryptedRange {
  /** These bytes have passed their tags, and nothing else has a view of their memory. */
  plaintext: Uint8Array;
  /** What each chunk adds to the digest, if the task asked for that. */
  terms: Parameters<OnTerm>[];
}

/** Reads into `target` with a blocking call, and returns the number of bytes read. */
export function readBlocking(fd: number, target: Buffer, position: number): number {
  return readSync(fd, target, 0, target.length, position);
}

/**
 * Reads the range's chunks with a blocking call, checks them and decrypts them. No other thread can
 * alter the ciphertext in memory between those steps. The caller must check that the file has not
 * changed.
 * @param codec A caller that already has the recipe's codec passes it, to save building another.
 * @param read A caller that wants to time the read passes its own function for it.
 */
export function decryptRange(
  task: RangeTask,
  codec: Codec = codecFrom(task.recipe),
  read = readBlocking,
): DecryptedRange {
  const { layout } = codec;
  const [first, last] = [layout.chunkAt(task.start), layout.chunkAt(task.end - 1)];
  const position = layout.storedOffsetOf(first);
  const size = Math.min(layout.storedOffsetOf(last + 1), task.storedSize) - position;
  return withScratchSync(size, (stored) => {
    if (read(task.fd, stored, position) < size) throw layout.truncated(last);
    const endsFile = position + size === task.storedSize;
    const terms: DecryptedRange["terms"] = [];
    const onTerm: OnTerm = (index, term) => terms.push([index, term]);
    const opened = openRun(codec, { first, stored, endsFile }, task, {
      onTerm: task.needsTerms ? onTerm : undefined,
    });
    if (opened.end < task.end) throw layout.truncated(last);
    return { plaintext: merge(opened.pieces), terms };
  });
}
