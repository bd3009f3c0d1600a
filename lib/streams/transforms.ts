import { Transform } from "node:stream";
import type { TransformCallback } from "node:stream";
import { totalLength } from "../common/bytes.js";
import { merge } from "../common/memory.js";
import { inNextMicrotask } from "../common/async/pacer.js";
import { PIECE_SIZE } from "../common/async/pieces.js";
import { AsyncCoder } from "../engine/async-coder.js";
import type { CipherOptions, Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { mentionJournal } from "./hints.js";

export interface JobOptions extends CipherOptions {
  signal?: AbortSignal;
}

/**
 * Returns a Transform that turns plaintext into a whole encrypted file. The file is valid only once
 * the Transform has ended.
 *
 * @example
 * ```js
 * import { createReadStream, createWriteStream } from "node:fs";
 * import { pipeline } from "node:stream/promises";
 * import { createEncryptStream, readKeyFile } from "seekcrypt";
 *
 * const encrypting = createEncryptStream({ key: await readKeyFile("media.key") });
 * await pipeline(createReadStream("notes.txt"), encrypting, createWriteStream("notes.enc"));
 * ```
 */
export function createEncryptStream(options: JobOptions): Transform {
  const settings = settingsFor(options, true);
  return new CoderTransform(AsyncCoder.encrypting(settings), settings);
}

/**
 * Returns a Transform that turns an encrypted file into plaintext. Each chunk is verified before it
 * is passed on, but only the end of the stream proves that no chunk is missing.
 *
 * @example
 * ```js
 * import { createReadStream, createWriteStream } from "node:fs";
 * import { pipeline } from "node:stream/promises";
 * import { createDecryptStream, readKeyFile } from "seekcrypt";
 *
 * const decrypting = createDecryptStream({ key: await readKeyFile("media.key") });
 * await pipeline(createReadStream("vault/film.mp4.enc"), decrypting, createWriteStream("a.mp4"));
 * ```
 */
export function createDecryptStream(options: JobOptions): Transform {
  const settings = settingsFor(options, false);
  return new CoderTransform(AsyncCoder.decrypting(settings), settings);
}

/**
 * A small amount of output is buffered for this long, so that it can be pushed together with what
 * follows. Each separate push may cost the consumer a system call.
 */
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
      // Node delays the next write only if this write called `push` itself, but our timer also
      // pushes between writes. So while the readable side is full, `done` is kept for `_read` to
      // call.
      if (this.#isFull) this.#takeMore = done;
      else done();
    }, this.#failing(done));
  }

  override _read(size: number): void {
    const takeMore = this.#takeMore;
    [this.#isFull, this.#takeMore] = [false, undefined];
    // The callback that `_transform` kept is called first. Transform may answer it by delaying the
    // write's completion until the next `super._read`, so that call has to come second.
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
    // The flag is set before the push, so that a `_read` from within the push can clear it.
    this.#isFull = true;
    if (this.push(merge(parts))) this.#isFull = false;
  }
}
