import { KiB, totalLength } from "../common/bytes.js";
import { free } from "../common/memory.js";
import type { WritableStore } from "../store/store.js";

export const DEFAULT_CAPACITY = 256 * KiB;

/** Gathers neighbouring encrypted chunks, so that they reach the store in one write. */
export class WriteBuffer {
  capacity = DEFAULT_CAPACITY;
  #parts: Buffer[] = [];
  #start = 0;
  #size = 0;
  /**
   * The write to the store that is under way. If it rejects, it is kept so that every later `drain`
   * rejects too. A read can also call `drain`, and the next commit must not miss that failure.
   */
  #writing: Promise<void> | undefined;

  constructor(private readonly store: WritableStore) {}

  /** Queues the parts for writing at `offset`. This buffer owns them now, and frees them later. */
  async add(offset: number, parts: Buffer[]): Promise<void> {
    if (offset !== this.#start + this.#size) {
      await this.drain();
      this.#start = offset;
    }
    this.#parts.push(...parts);
    this.#size += totalLength(parts);
    if (this.#size >= this.capacity) await this.drain();
  }

  holds(offset: number): boolean {
    return offset >= this.#start && offset < this.#start + this.#size;
  }

  async drain(): Promise<void> {
    if (this.#size === 0) return;
    await (this.#writing ??= this.store.write(this.#start, this.#parts));
    free(this.#parts);
    this.#start += this.#size;
    [this.#parts, this.#size, this.#writing] = [[], 0, undefined];
  }
}
