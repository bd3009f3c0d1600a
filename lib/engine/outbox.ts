import { totalLength } from "../common/bytes.js";
import { free } from "../common/memory.js";
import { writeParts } from "../streams/internal.js";
import { RandomAccessStream } from "../streams/random-access-stream.js";

/** Gathers sealed chunks that follow one another into one write. */
export class Outbox {
  capacity = RandomAccessStream.DEFAULT_BUFFER_SIZE;
  #parts: Buffer[] = [];
  #start = 0;
  #size = 0;

  constructor(private readonly base: RandomAccessStream) {}

  /** The parts become the outbox's, which frees them. */
  async add(offset: number, parts: Buffer[]): Promise<void> {
    if (offset !== this.#start + this.#size) {
      await this.drain();
      this.#start = offset;
    }
    this.#parts.push(...parts);
    this.#size += totalLength(parts);
    if (this.#size >= this.capacity) await this.drain();
  }

  async drain(): Promise<void> {
    if (this.#size === 0) return;
    // Emptied only on success, so that a failed write cannot be forgotten by the next commit.
    await this.base[writeParts](this.#start, this.#parts);
    free(this.#parts);
    this.#start += this.#size;
    this.#parts = [];
    this.#size = 0;
  }
}
