import { copyOf } from "../common/bytes.js";
import { Splitter } from "./splitter.js";
import type { Codec } from "../formats/format.js";
import { EVERYTHING, openRun, sealRun, SHORT_BEFORE_THE_END } from "./chunks.js";
import { DigestCheck } from "./digest-check.js";

/**
 * A coder encrypts or decrypts a file from start to end. Its input comes in pieces of any size, and
 * it keeps no reference to a piece after `push` has returned.
 */
export interface Coder {
  readonly codec: Codec;
  push(data: Buffer): Buffer[];
  finish(): Buffer[];
}

/** Turns plaintext into a whole file, header included. */
export class Encoder implements Coder {
  readonly #splitter: Splitter;
  #position = 0;
  #digest = 0n;
  #header: Buffer[];

  constructor(readonly codec: Codec) {
    this.#splitter = new Splitter(codec.layout.chunkSize);
    this.#header = [copyOf(codec.header)];
  }

  push(data: Buffer): Buffer[] {
    const output: Buffer[] = [];
    for (const chunk of this.#splitter.push(data)) output.push(...this.#seal(chunk, false));
    return output;
  }

  finish(): Buffer[] {
    return this.#seal(this.#splitter.rest, true);
  }

  #seal(chunk: Buffer, endsFile: boolean): Buffer[] {
    const run = { position: this.#position, plaintext: chunk, endsFile };
    const { parts, digest } = sealRun(this.codec, run, this.#digest);
    const output = [...this.#header, ...parts];
    this.#digest = digest;
    this.#header = [];
    this.#position += chunk.length;
    return output;
  }
}

/** Turns the chunks after a file's header into plaintext. */
export class Decoder implements Coder {
  readonly #splitter: Splitter;
  readonly #check = new DigestCheck();
  #index = 0;
  /** This is true once a chunk had less than a full chunk's plaintext. No chunk may follow it. */
  #sawLast = false;

  constructor(
    readonly codec: Codec,
    private readonly acceptMixed = false,
  ) {
    this.#splitter = new Splitter(codec.layout.storedChunkSize);
  }

  push(data: Buffer): Buffer[] {
    const output: Buffer[] = [];
    for (const stored of this.#splitter.push(data)) output.push(...this.#open(stored));
    return output;
  }

  finish(): Buffer[] {
    const { layout } = this.codec;
    const { rest } = this.#splitter;
    if (!layout.isPossible(layout.storedOffsetOf(this.#index) + rest.length)) {
      throw layout.truncated(this.#index);
    }
    const pieces = rest.length > 0 ? this.#open(rest) : [];
    if (!this.acceptMixed) this.#check.assertOneVersion();
    return pieces;
  }

  #open(stored: Buffer): Buffer[] {
    const { layout } = this.codec;
    if (this.#sawLast) throw layout.corrupt(this.#index - 1, SHORT_BEFORE_THE_END);
    const run = { first: this.#index++, stored, endsFile: true };
    const { pieces, end } = openRun(this.codec, run, EVERYTHING, { onTerm: this.#check.add });
    this.#sawLast = end < layout.plainOffsetOf(this.#index);
    return pieces;
  }
}
