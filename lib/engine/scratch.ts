import { KiB } from "../common/bytes.js";
import { free } from "../common/memory.js";

/** Room for a default piece of 256 KiB, with a chunk on either side. */
const SCRATCH_SIZE = 400 * KiB;
const MAX_IDLE = 16;

// Shared by all streams, because a server opens one for each request. Only ciphertext goes here.
const idle: Buffer[] = [];

/** Memory to read `size` bytes into, unless that is more than is kept at hand. */
export function borrowScratch(size: number): Buffer | undefined {
  return size > SCRATCH_SIZE ? undefined : (idle.pop() ?? Buffer.allocUnsafeSlow(SCRATCH_SIZE));
}

export function returnScratch(scratch: Buffer | undefined): void {
  if (!scratch) return;
  if (idle.length < MAX_IDLE) idle.push(scratch);
  else free([scratch]);
}
