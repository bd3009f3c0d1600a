import { NO_BYTES } from "../common/bytes.js";

/** Regroups bytes that arrive in pieces of any size into groups of a chosen size. */
export class Splitter {
  #memory: Buffer = NO_BYTES;
  #filled = 0;

  /** @param size The next group will have this length. It may be changed between groups. */
  constructor(public size: number) {}

  /** Returns the bytes that have arrived, but do not fill a group yet. */
  get rest(): Buffer {
    return this.#memory.subarray(0, this.#filled);
  }

  /** Yields each group that `data` completes. A group is valid until the next is asked for. */
  *push(data: Buffer): Generator<Buffer> {
    for (let offset = 0; offset < data.length;) {
      const piece = data.subarray(offset, offset + this.size - this.#filled);
      offset += piece.length;
      if (piece.length === this.size) yield piece;
      else if (this.fill(piece) && this.#filled === this.size) yield this.#take();
    }
  }

  /** Adds bytes up to the end of the current group, and returns how many it took. */
  fill(data: Buffer): number {
    const needed = Math.min(this.size, this.#filled + data.length);
    if (needed > this.#memory.length) {
      // The memory grows only as bytes arrive, because `size` may come from an unverified header.
      const grown = Buffer.alloc(Math.min(this.size, Math.max(needed, 2 * this.#memory.length)));
      grown.set(this.rest);
      this.#memory = grown;
    }
    const count = data.copy(this.#memory, this.#filled, 0, needed - this.#filled);
    this.#filled += count;
    return count;
  }

  #take(): Buffer {
    const group = this.rest;
    this.#filled = 0;
    return group;
  }
}
