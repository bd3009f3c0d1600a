import { MessageChannel } from "node:worker_threads";
import type { MessagePort } from "node:worker_threads";
import { join, KiB, MiB } from "./bytes.js";

// Every cipher call allocates its output. Left to the collector, tens of megabytes pile up, and each
// new output lands in memory that no cache holds. Freed at once, the same few blocks go round.

/** Below this, a buffer is not worth the call. */
const LEAST_SIZE = 16 * KiB;
let drain: MessagePort | undefined;

/** Frees the memory behind buffers that the library made, and that nothing else has a view of. */
export function free(buffers: readonly Buffer[]): void {
  const large = buffers.filter(({ length }) => length >= LEAST_SIZE);
  if (large.length > 0)
    (drain ??= openDrain()).postMessage(
      null,
      large.map(({ buffer }) => buffer as ArrayBuffer),
    );
}

/** As `join`, for parts that are not needed afterwards. */
export function merge(parts: readonly Buffer[]): Buffer {
  if (parts.length === 1 && parts[0]) return parts[0];
  const joined = join(parts);
  free(parts);
  return joined;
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
