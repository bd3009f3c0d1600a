import { setImmediate } from "node:timers/promises";
import { KiB } from "../bytes.js";
import { StreamError } from "../errors.js";

/** Encrypting or decrypting this many bytes takes about a millisecond. */
export const BYTES_PER_TURN = 512 * KiB;

/** Gives the event loop a turn during long work that never waits for real I/O. */
export class Pacer {
  #spent = 0;
  #interrupted = false;

  /** Counts work done, and says whether it is time to `rest`. */
  spend(bytes: number): boolean {
    this.#spent += bytes;
    return this.#spent >= BYTES_PER_TURN;
  }

  async rest(): Promise<void> {
    this.#spent = 0;
    await setImmediate();
    if (this.#interrupted) throw new StreamError("ERR_CLOSED", "The stream was aborted.");
  }

  /** Makes every later call of `rest` reject with ERR_CLOSED, which stops the work. */
  interrupt(): void {
    this.#interrupted = true;
  }
}

/** Copies a long run of bytes, with turns for the event loop in between. */
export async function copyInTurns(
  source: Uint8Array,
  target: Buffer,
  offset: number,
): Promise<void> {
  for (let done = 0; done < source.length; done += BYTES_PER_TURN) {
    target.set(source.subarray(done, done + BYTES_PER_TURN), offset + done);
    await setImmediate();
  }
}

/**
 * Runs the task in a microtask, after the current callback has returned. When a stream's write
 * handler uses this, a Readable piped into that stream can start its next read first, so the read's
 * I/O overlaps the task.
 */
export function inNextMicrotask<T>(task: () => Promise<T>): Promise<T> {
  return Promise.resolve().then(task);
}
