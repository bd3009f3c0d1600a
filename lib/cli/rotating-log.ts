import { MiB } from "../common/bytes.js";
import { hasCode } from "../common/errors.js";
import { Queue } from "../common/queue.js";
import type { AesStream } from "../streams/aes-stream.js";

/** A commit is forced at this much, since every byte is kept in memory until it is committed. */
const MAX_UNCOMMITTED = 32 * MiB;
/** A file that changes this often within one commit is not being rotated, but fought over. */
const MAX_REOPENS = 5;

/** Appends to whichever file has a path. If that changes, the uncommitted bytes go to the next. */
export class RotatingLog {
  readonly #calls = new Queue();
  #uncommitted: Buffer[] = [];
  #uncommittedBytes = 0;

  /** @param onReopened Gets the error that ended the last file. */
  constructor(
    private file: AesStream,
    private readonly reopen: () => Promise<AesStream>,
    private readonly onReopened: (cause: unknown) => void,
  ) {}

  /** `data` must not be changed afterwards. */
  write(data: Buffer): Promise<void> {
    return this.#calls.run(async () => {
      await this.#despiteRotation(() => this.file.write(data));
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
    await this.#despiteRotation(() => this.file.flush());
    this.#uncommitted = [];
    this.#uncommittedBytes = 0;
  }

  async #despiteRotation(call: () => Promise<unknown>): Promise<void> {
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
