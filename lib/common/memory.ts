import { MessageChannel } from "node:worker_threads";
import type { MessagePort } from "node:worker_threads";
import { join, KiB, MiB, NO_BYTES } from "./bytes.js";

// All memory that is reused or freed by hand goes through this file. docs/performance.md says what
// each use gains.
//
// Every cipher call allocates its output. If those outputs are left to the garbage collector, tens
// of megabytes pile up, and each new one lands in memory that is in no processor cache. If they are
// freed at once, the allocator hands out the same few blocks again. A freed buffer has a length of
// zero, so a use after `free` shows as missing bytes, and never as somebody else's bytes.

/** Freeing a smaller buffer takes longer than leaving it to the garbage collector. */
const LEAST_SIZE = 16 * KiB;
let drain: MessagePort | undefined;

/** Frees the memory behind buffers that the library made, and that nothing else has a view of. */
export function free(buffers: readonly Buffer[]): void {
  const large = buffers.filter(({ length }) => length >= LEAST_SIZE);
  if (large.length === 0) return;
  const memory = large.map(({ buffer }) => buffer as ArrayBuffer);
  (drain ??= openDrain()).postMessage(null, memory);
}

/** Joins the parts into one Buffer, and frees them. A single part is returned as it is. */
export function merge(parts: readonly Buffer[]): Buffer {
  if (parts.length === 1 && parts[0]) return parts[0];
  const joined = join(parts);
  free(parts);
  return joined;
}

/** Joins and frees parts that arrive one by one, and that add up to at most `size` bytes. */
export class Collector {
  length = 0;
  #bytes: Buffer = NO_BYTES;

  constructor(private readonly size: number) {}

  get result(): Buffer {
    // The unused end is zeroed, because it is uninitialised memory that the caller could read
    // through the result's `buffer`.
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
    // The output is allocated when the first part arrives, and not in the constructor. A buffer
    // that stays alive during a wait for I/O takes the garbage collector longer to free.
    if (this.#bytes === NO_BYTES) this.#bytes = Buffer.allocUnsafeSlow(this.size);
    this.#bytes.set(part, offset);
    free([part]);
  }
}

/**
 * A scratch buffer has room for the ciphertext of a 256 KiB read, plus one chunk of the default
 * size at each end.
 */
const SCRATCH_SIZE = 400 * KiB;
/** This many scratch buffers are kept for reuse, which is enough for a busy server. */
const MAX_IDLE = 64;
const idle: Buffer[] = [];

/**
 * Lends `task` a buffer to read `size` bytes of ciphertext into. If `size` is larger than the
 * buffers that are kept, the task gets none. No view of the buffer may outlive the task.
 */
export async function withScratch(size: number, task: (scratch?: Buffer) => Promise<void>) {
  if (size > SCRATCH_SIZE) return task();
  const scratch = idle.pop() ?? Buffer.allocUnsafeSlow(SCRATCH_SIZE);
  // The buffer is not taken back after a failure, when a read into it may still be under way.
  await task(scratch);
  if (idle.length < MAX_IDLE) idle.push(scratch);
  else free([scratch]);
}

/** Lends a synchronous task a buffer of exactly `size` bytes. No view of it may outlive the task. */
export function withScratchSync<T>(size: number, task: (scratch: Buffer) => T): T {
  if (size > SCRATCH_SIZE) return task(Buffer.allocUnsafeSlow(size));
  const scratch = idle.pop() ?? Buffer.allocUnsafeSlow(SCRATCH_SIZE);
  try {
    return task(scratch.subarray(0, size));
  } finally {
    idle.push(scratch);
  }
}

/** Returns a closed port. Memory that is transferred to such a port is freed at once. */
function openDrain(): MessagePort {
  const { port1 } = new MessageChannel();
  port1.close();
  // glibc returns freed memory to the kernel once it passes a threshold, and each new buffer then
  // costs page faults. Freeing one large block, as this does, makes glibc raise that threshold.
  port1.postMessage(null, [Buffer.allocUnsafeSlow(4 * MiB).buffer]);
  return port1;
}
