import { MiB } from "../common/bytes.js";
import { hasCode } from "../common/errors.js";
import { Queue } from "../common/async/queue.js";
import type { AesStream } from "../streams/aes-stream.js";

/** A commit is forced at this much, since every byte is kept in memory until it is committed. */
const MAX_UNCOMMITTED = 32 * MiB;
/** If the file changes this often in one commit, the cause is not log rotation, so we give up. */
const MAX_REOPENS = 5;

/**
 * Appends to the file at a path. If that file is rotated, the uncommitted bytes go to a new one.
 */
export class RotatingLog {
  readonly #calls = new Queue();
  #uncommitted: Buffer[] = [];
  #uncommittedBytes = 0;

  /** @param onReopened This is called with the error that ended the previous file. */
  constructor(
    private file: AesStream,
    private readonly reopen: () => Promise<AesStream>,
    private readonly onReopened: (cause: unknown) => void,
  ) {}

  /** `data` must not be changed afterwards. */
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
    // The stream repeats its failure here.
    await this.file.abort().catch(() => undefined);
    this.file = await this.reopen();
    this.onReopened(cause);
    for (const data of this.#uncommitted) await this.file.write(data);
  }
}
