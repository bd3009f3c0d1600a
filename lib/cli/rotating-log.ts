import { MiB } from "../common/bytes.js";
import { hasCode } from "../common/errors.js";
import { Queue } from "../common/async/queue.js";
import type { AesStream } from "../streams/aes-stream.js";

/** A write commits once this many bytes are uncommitted, since they are all kept in memory. */
const MAX_UNCOMMITTED = 32 * MiB;
/**
 * One write or commit reopens the file at most this often, and then fails. A file that changes more
 * often than that is not just being rotated.
 */
const MAX_REOPENS = 5;

/**
 * Appends to an encrypted log file. If log rotation moves or changes the file, this class opens the
 * path again, and writes to the new file all the bytes that were not yet committed (flushed).
 */
export class RotatingLog {
  readonly #calls = new Queue();
  #uncommitted: Buffer[] = [];
  #uncommittedBytes = 0;

  /** @param onReopened Called after each reopening, with the error that the old file gave. */
  constructor(
    private file: AesStream,
    private readonly reopen: () => Promise<AesStream>,
    private readonly onReopened: (cause: unknown) => void,
  ) {}

  /** Appends `data`. The buffer is kept until the next commit, so the caller must not change it. */
  write(data: Buffer): Promise<void> {
    return this.#calls.run(async () => {
      await this.#retryAfterRotation(() => this.file.write(data));
      this.#uncommitted.push(data);
      this.#uncommittedBytes += data.length;
      if (this.#uncommittedBytes >= MAX_UNCOMMITTED) await this.#commit();
    });
  }

  commit(): Promise<void> {
    return this.#calls.run(() => this.#commit());
  }

  close(): Promise<void> {
    return this.#calls.run(() => this.#commit().then(() => this.file.close()));
  }

  abort(): Promise<void> {
    return this.#calls.run(() => this.file.abort());
  }

  async #commit(): Promise<void> {
    await this.#retryAfterRotation(() => this.file.flush());
    this.#uncommitted = [];
    this.#uncommittedBytes = 0;
  }

  async #retryAfterRotation(call: () => Promise<unknown>): Promise<void> {
    let cause: unknown;
    for (let reopens = 0; ; reopens++) {
      try {
        if (reopens > 0) await this.#startOver(cause);
        await call();
        return;
      } catch (error) {
        if (!hasCode(error, "ERR_SOURCE_CHANGED") || reopens === MAX_REOPENS) throw error;
        cause = error;
      }
    }
  }

  async #startOver(cause: unknown): Promise<void> {
    // The old stream has already failed, so it is closed without a commit, and errors are ignored.
    await this.file.abort().catch(() => undefined);
    this.file = await this.reopen();
    this.onReopened(cause);
    for (const data of this.#uncommitted) await this.file.write(data);
  }
}
