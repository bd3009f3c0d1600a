import { join, NO_BYTES } from "../common/bytes.js";
import { unsupported } from "../common/errors.js";
import type { ReadAt } from "../common/async/pieces.js";
import { Queue } from "../common/async/queue.js";
import type { Codec } from "../formats/format.js";
import { interrupt } from "../store/store.js";
import type { Store } from "../store/store.js";
import type { Engine } from "./engine.js";
import { Decoder } from "./coders.js";

/** Reads plaintext in order from a store that cannot seek. The caller has read the header. */
export class ForwardReader implements Engine {
  readonly revisionId = undefined;
  readonly #decoder: Decoder;
  readonly #reads = new Queue();
  #plaintext: Buffer = NO_BYTES;
  #position = 0;
  #chunks = 0;
  #ended = false;
  /**
   * The latest fetch of a chunk. If it rejected, every later read rejects too, because fetching
   * again would go on to the next chunk and silently skip the damaged one.
   */
  #fetching: Promise<void> | undefined;

  constructor(
    private readonly store: Store,
    readonly codec: Codec,
  ) {
    this.#decoder = new Decoder(codec);
  }

  get length(): number {
    throw unsupported("The length is not known, because the base cannot seek.");
  }

  read(position: number, count: number): Promise<Buffer> {
    return this.#reads.run(async () => {
      await this.#fetching;
      if (position !== this.#position) throw unsupported("The base cannot seek: read in order.");
      const parts: Buffer[] = [];
      for (let left = count; left > 0 && (this.#plaintext.length > 0 || !this.#ended);) {
        if (this.#plaintext.length === 0) await (this.#fetching = this.#fetchChunk());
        const part = this.#plaintext.subarray(0, left);
        this.#plaintext = this.#plaintext.subarray(part.length);
        parts.push(part);
        left -= part.length;
      }
      const result = join(parts);
      this.#position += result.length;
      return result;
    });
  }

  sequence(): ReadAt {
    return (position, count) => this.read(position, count);
  }

  interrupt(): void {
    interrupt(this.store);
  }

  async #fetchChunk(): Promise<void> {
    const { layout } = this.codec;
    const offset = layout.storedOffsetOf(this.#chunks++);
    const stored = await this.store.read(offset, layout.storedChunkSize);
    this.#ended = stored.length < layout.storedChunkSize;
    const parts = this.#decoder.push(stored);
    this.#plaintext = join(this.#ended ? this.#decoder.finish() : parts);
  }
}
