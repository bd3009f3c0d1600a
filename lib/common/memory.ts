import { MessageChannel } from "node:worker_threads";
import type { MessagePort } from "node:worker_threads";
import { join, KiB, MiB, NO_BYTES } from "./bytes.js";

// All memory that is reused or freed by hand goes through here. docs/performance.md has what each
// use gains.
//
// Every cipher call allocates its output. Left to the collector, tens of megabytes pile up, and each
// new output lands in memory that no cache holds. Freed at once, the same few blocks go round.
// A freed buffer has no length, so a mistake shows as missing bytes, never as somebody else's.

/** Below this, a buffer is not worth the call. */
const LEAST_SIZE = 16 * KiB;
let drain: MessagePort | undefined;

/** Frees the memory behind buffers that the library made, and that nothing else has a view of. */
export function free(buffers: readonly Buffer[]): void {
  const large = buffers.filter(({ length }) => length >= LEAST_SIZE);
  if (large.length === 0) return;
  const memory = large.map(({ buffer }) => buffer as ArrayBuffer);
  (drain ??= openDrain()).postMessage(null, memory);
}

/** As `join`, for parts that are not needed afterwards. */
export function merge(parts: readonly Buffer[]): Buffer {
  if (parts.length === 1 && parts[0]) return parts[0];
  const joined = join(parts);
  free(parts);
  return joined;
}

/** As `merge`, for parts that come one by one and add up to at most `size` bytes. */
export class Collector {
  length = 0;
  #bytes: Buffer = NO_BYTES;

  constructor(private readonly size: number) {}

  get result(): Buffer {
    // Cleared, since the result's `buffer` shows it.
    return this.length === this.size
      ? this.#bytes
      : this.#bytes.fill(0, this.length).subarray(0, this.length);
  }

  add(part: Buffer): void {
    const offset = this.length;
    this.length += part.length;
    if (part.length === this.size) {
      this.#bytes = part;
      return;
    }
    // No sooner: what lives through a wait for I/O takes a full collection to free.
    if (this.#bytes === NO_BYTES) this.#bytes = Buffer.allocUnsafeSlow(this.size);
    this.#bytes.set(part, offset);
    free([part]);
  }
}

/** Room for a default piece of 256 KiB, with a chunk on either side. */
const SCRATCH_SIZE = 400 * KiB;
/** Enough for the reads of a busy server. With fewer, new ones keep the collector at work. */
const MAX_IDLE = 64;
const idle: Buffer[] = [];

/**
 * Lends `task` memory to read `size` bytes of ciphertext into, unless that is more than is kept at
 * hand. It is the task's alone until that settles, and no view of it may last longer.
 */
export async function withScratch(size: number, task: (scratch?: Buffer) => Promise<void>) {
  if (size > SCRATCH_SIZE) return task();
  const scratch = idle.pop() ?? Buffer.allocUnsafeSlow(SCRATCH_SIZE);
  // Not taken back after a failure, when a read into it may still be under way.
  await task(scratch);
  if (idle.length < MAX_IDLE) idle.push(scratch);
  else free([scratch]);
}

/** What is transferred to a closed port is detached and dropped. */
function openDrain(): MessagePort {
  const { port1 } = new MessageChannel();
  port1.close();
  // glibc hands freed memory back to the kernel, and faults it in again, until it has once seen a
  // block of this size freed.
  port1.postMessage(null, [Buffer.allocUnsafeSlow(4 * MiB).buffer]);
  return port1;
}
