import { KiB } from "../../common/bytes.js";

/** File systems allocate space in blocks, which most often have this size. */
const BLOCK_SIZE = 4 * KiB;
const ZEROS = Buffer.alloc(BLOCK_SIZE);

/** Bytes that go into a file one after the other, from `position` on. */
export interface Write {
  position: number;
  parts: Buffer[];
}

/**
 * Cuts the blocks of zeros out of a write to a new file, where they then become holes.
 * The parts of the result are views of the parts that were given.
 */
export function withoutZeros({ position, parts }: Write): Write[] {
  const writes: Write[] = [];
  let endOfLastWrite = -1;
  for (const part of parts) {
    for (let start = 0; start < part.length;) {
      const block = part.subarray(start, start + BLOCK_SIZE - (position % BLOCK_SIZE));
      if (!block.equals(ZEROS.subarray(0, block.length))) {
        if (position !== endOfLastWrite) writes.push({ position, parts: [] });
        writes.at(-1)?.parts.push(block);
        endOfLastWrite = position + block.length;
      }
      start += block.length;
      position += block.length;
    }
  }
  return writes;
}
