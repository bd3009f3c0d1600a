import { Transform } from "node:stream";
import type { TransformCallback } from "node:stream";
import { totalLength } from "../common/bytes.js";
import { merge } from "../common/memory.js";
import { inNextMicrotask } from "../common/pacer.js";
import { PIECE_SIZE } from "../common/pieces.js";
import { AsyncCoder } from "../engine/async-coder.js";
import type { CipherOptions, Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { mentionJournal } from "./hints.js";

export interface JobOptions extends CipherOptions {
  signal?: AbortSignal;
}

/** A Transform from plaintext to a whole encrypted file. Only its end writes the end mark. */
export function createEncryptStream(options: JobOptions): Transform {
  const settings = settingsFor(options, true);
  return new CoderTransform(AsyncCoder.encrypting(settings), settings);
}

/**
 * A Transform from an encrypted file to plaintext. Each chunk is verified before it is passed on,
 * but only the end of the stream proves that none is missing.
 */
export function createDecryptStream(options: JobOptions): Transform {
  const settings = settingsFor(options, false);
  return new CoderTransform(AsyncCoder.decrypting(settings), settings);
}

/** Output waits this long for more, since each piece costs its consumer a system call. */
const LINGER_MS = 2;

class CoderTransform extends Transform {
  readonly #coder: AsyncCoder;
  readonly #format: Settings["format"];
  #held: Buffer[] = [];
  #timer: NodeJS.Timeout | undefined;
  #isFull = false;
  #takeMore: TransformCallback | undefined;

  constructor(coder: AsyncCoder, { signal, format }: Settings) {
    super({ signal, highWaterMark: PIECE_SIZE });
    this.#coder = coder;
    this.#format = format;
  }

  override _transform(data: Buffer, _encoding: string, done: TransformCallback): void {
    inNextMicrotask(() => this.#coder.push(data, this.#hold)).then(() => {
      // Transform holds back only a write that itself pushed, and the timer pushes between writes.
      if (this.#isFull) this.#takeMore = done;
      else done();
    }, this.#failing(done));
  }

  override _read(size: number): void {
    const takeMore = this.#takeMore;
    [this.#isFull, this.#takeMore] = [false, undefined];
    // First, since Transform may hold the write back once more, until its own _read.
    takeMore?.();
    super._read(size);
  }

  override _flush(done: TransformCallback): void {
    this.#coder.finish(this.#hold).then(() => {
      this.#release();
      done();
    }, this.#failing(done));
  }

  #failing(done: TransformCallback): (error: unknown) => void {
    return (error) => done(mentionJournal(error, this.#format) as Error);
  }

  readonly #hold = (parts: Buffer[]): void => {
    if (parts.length === 0) return;
    this.#held = this.#held.concat(parts);
    if (totalLength(this.#held) >= PIECE_SIZE) this.#release();
    else this.#timer ??= setTimeout(() => this.#release(), LINGER_MS);
  };

  #release(): void {
    clearTimeout(this.#timer);
    const parts = this.#held;
    [this.#held, this.#timer] = [[], undefined];
    if (this.destroyed || totalLength(parts) === 0) return;
    // Set beforehand, so that a _read from within the push clears it.
    this.#isFull = true;
    if (this.push(merge(parts))) this.#isFull = false;
  }
}
