import { slices } from "../common/bytes.js";
import { BYTES_PER_TURN, Pacer } from "../common/async/pacer.js";
import { Splitter } from "./splitter.js";
import type { Codec } from "../formats/format.js";
import type { Settings } from "../formats/settings.js";
import { openCodec } from "../formats/table.js";
import { Decoder, Encoder } from "./coders.js";
import type { Coder } from "./coders.js";

/** This function receives output. It becomes the owner of the parts, and may free them. */
type Emit = (parts: Buffer[]) => void;

/**
 * Wraps an `Encoder` or `Decoder`. It waits for the file's keys before it starts, and it lets the
 * event loop run while it works through a long input.
 */
export class AsyncCoder {
  readonly #header: Splitter;
  readonly #pacer = new Pacer();
  #coder: Coder | undefined;

  private constructor(
    headerSize: number,
    private readonly start: (header: Buffer) => Promise<Coder>,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.#header = new Splitter(headerSize);
  }

  /** Returns a coder that encrypts. If `given` is a function, it is called at the first input. */
  static encrypting(given: Settings | (() => Settings), signal?: AbortSignal): AsyncCoder {
    const start = async () => {
      const settings = typeof given === "function" ? given() : given;
      return new Encoder(await settings.format.create(settings));
    };
    return new AsyncCoder(0, start, signal);
  }

  static decrypting(settings: Settings, signal?: AbortSignal, acceptMixed = false): AsyncCoder {
    const start = async (header: Buffer) =>
      new Decoder(await openCodec(settings, header), acceptMixed);
    return new AsyncCoder(settings.format.headerSize, start, signal);
  }

  /** The file's codec. It is undefined at first, but is always set before `emit` is called. */
  get codec(): Codec | undefined {
    return this.#coder?.codec;
  }

  async push(data: Buffer, emit: Emit): Promise<void> {
    let body = data;
    if (!this.#coder) {
      body = data.subarray(this.#header.fill(data));
      if (this.#header.rest.length < this.#header.size) return;
      this.#coder = await this.start(this.#header.rest);
    }
    for (const slice of slices(body, BYTES_PER_TURN)) {
      this.signal?.throwIfAborted();
      emit(this.#coder.push(slice));
      if (this.#pacer.spend(slice.length)) await this.#pacer.rest();
    }
  }

  async finish(emit: Emit): Promise<void> {
    this.#coder ??= await this.start(this.#header.rest);
    this.signal?.throwIfAborted();
    emit(this.#coder.finish());
  }
}
