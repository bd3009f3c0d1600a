import { NO_BYTES } from "../common/bytes.js";
import { Splitter } from "../common/splitter.js";
import type { Codec } from "../formats/format.js";

/** Works through a file from start to end, in pieces of any size. It keeps none of them. */
export interface Coder {
  push(data: Buffer): Buffer[];
  finish(): Buffer[];
  mostOutputFor(inputSize: number): number;
}

/** Turns plaintext into a whole file, header included. */
export class Encoder implements Coder {
  readonly #splitter: Splitter;
  #position = 0;
  #header: Buffer[];

  constructor(private readonly codec: Codec) {
    this.#splitter = new Splitter(codec.layout.chunkSize);
    this.#header = [codec.header];
  }

  push(data: Buffer): Buffer[] {
    const output: Buffer[] = [];
    for (const chunk of this.#splitter.push(data)) output.push(...this.#seal(chunk));
    return output;
  }

  finish(): Buffer[] {
    const { rest } = this.#splitter;
    return rest.length > 0 || this.codec.layout.endMark !== "none"
      ? this.#seal(rest)
      : this.#header;
  }

  mostOutputFor(inputSize: number): number {
    return this.codec.layout.storedSizeOf(inputSize);
  }

  #seal(chunk: Buffer): Buffer[] {
    const output = [...this.#header, ...this.codec.seal(this.#position, chunk)];
    this.#header = [];
    this.#position += chunk.length;
    return output;
  }
}

/** Turns the chunks after a file's header into plaintext. */
export class Decoder implements Coder {
  readonly #splitter: Splitter;
  #index = 0;
  /** Padding can make a last chunk as long as a full one. */
  #sawLast = false;

  constructor(private readonly codec: Codec) {
    this.#splitter = new Splitter(codec.layout.storedChunkSize);
  }

  push(data: Buffer): Buffer[] {
    const output: Buffer[] = [];
    for (const stored of this.#splitter.push(data)) output.push(this.#open(stored));
    return output;
  }

  finish(): Buffer[] {
    const { layout } = this.codec;
    const { rest } = this.#splitter;
    if (!layout.isPossible(layout.storedOffsetOf(this.#index) + rest.length)) {
      throw layout.truncated(this.#index);
    }
    return [rest.length > 0 ? this.#open(rest) : NO_BYTES];
  }

  mostOutputFor(inputSize: number): number {
    return this.codec.layout.plainSizeWithin(inputSize);
  }

  #open(stored: Buffer): Buffer {
    if (this.#sawLast) throw this.codec.layout.corrupt(this.#index - 1, "short, but not the last");
    const chunk = this.codec.open(this.#index++, stored);
    this.#sawLast = chunk.length < this.codec.layout.chunkSize;
    return chunk.decrypt(0, chunk.length);
  }
}
