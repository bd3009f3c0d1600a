import { setImmediate } from "node:timers/promises";
import { MiB } from "./bytes.js";

/** About a millisecond of cryptography. */
export const BYTES_PER_TURN = MiB;

/** Gives the event loop a turn during long work that never waits for real I/O. */
export class Pacer {
  #spent = 0;

  /** Counts work done, and says whether it is time to `rest`. */
  spend(bytes: number): boolean {
    this.#spent += bytes;
    return this.#spent >= BYTES_PER_TURN;
  }

  rest(): Promise<void> {
    this.#spent = 0;
    return setImmediate();
  }
}
