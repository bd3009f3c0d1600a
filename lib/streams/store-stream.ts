import { checkBytes, checkInteger } from "../common/checks/arguments.js";
import { hasCode, unsupported } from "../common/errors.js";
import { ReadWriteLock } from "./read-write-lock.js";
import type { WebBuffer } from "../common/web-types/returned-bytes.js";
import { interrupt, isWritable } from "../store/store.js";
import type { Store, WritableStore } from "../store/store.js";
import { asPlaintext } from "./plaintext-store.js";
import { RandomAccessStream } from "./random-access-stream.js";
import { noteLibraryMethods, stateOf } from "./stream-state.js";

/**
 * Throws or rejects if a write or resize is not allowed. It is called before the store is touched,
 * so a refused change leaves the stream usable.
 */
export type CheckChange = (kind: "write" | "resize", position: number) => Promise<void> | undefined;

/**
 * A public stream on top of a store. It enforces the rules that stores rely on. It checks all
 * arguments, it runs each change alone, and it commits nothing more once a change has failed.
 */
export abstract class StoreStream extends RandomAccessStream {
  readonly #store: Store;
  readonly #checkChange: CheckChange | undefined;
  readonly #state = stateOf(this);
  readonly #lock = new ReadWriteLock();
  #failure: { error: unknown } | undefined;

  static {
    noteLibraryMethods(this.prototype);
  }

  /** @internal */
  protected constructor(store: Store, checkChange?: CheckChange) {
    super();
    this.#store = this.#state.store = store;
    this.#checkChange = checkChange;
    this.#state.direct = {
      size: () => this.#lock.shared(() => store.size()),
      revision: async () => {
        this.#state.assertOpen();
        return this.#lock.shared(() => store.revision());
      },
      sequence: (read = asPlaintext(store)?.sequence()) => {
        const source = read ? { read } : store;
        return (position, length, scratch) => this.#read(source, position, length, scratch);
      },
    };
  }

  override canRead(): boolean {
    return this.#store.readable;
  }

  override canWrite(): boolean {
    return this.#store.writable;
  }

  override canSeek(): boolean {
    return this.#store.seekable;
  }

  override readAt(position: number, length: number): Promise<WebBuffer> {
    return this.#read(this.#store, position, length);
  }

  override async writeAt(position: number, data: Uint8Array): Promise<void> {
    const bytes = checkBytes("data", data);
    checkInteger("position", position, 0, Number.MAX_SAFE_INTEGER - bytes.length);
    const store = this.#writableStore();
    if (bytes.length === 0) return;
    await this.#change(() => store.write(position, [bytes]), "write", position);
  }

  override getLength(): Promise<number> {
    return this.#state.inOrder(() => this.#lock.shared(() => this.#store.size()));
  }

  override async setLength(length: number): Promise<void> {
    checkInteger("length", length);
    const store = this.#writableStore();
    return this.#state.inOrder(() => this.#change(() => store.truncate(length), "resize", length));
  }

  override async flush(): Promise<void> {
    try {
      await this.#state.inOrder(async () => {
        const store = this.#store;
        if (this.canWrite() && isWritable(store)) await this.#change(() => store.commit());
      });
    } catch (error) {
      if (this.#failure) await this.close();
      throw error;
    }
  }

  override abort(): Promise<void> {
    const { closing, hasWritableBase } = this.#state;
    // If a close that may commit is under way, it must finish, so the store is not interrupted.
    if (!closing || !(this.#store.writable || hasWritableBase)) interrupt(this.#store);
    return super.abort();
  }

  /** @internal */
  protected override release(aborted: boolean): Promise<void> {
    return this.#lock.exclusive(async () => {
      try {
        await (aborted || this.#failure ? this.#store.abort() : this.#store.close());
      } catch (error) {
        this.#failure ??= { error };
      }
      // An abort makes a write that is under way fail with ERR_CLOSED. That failure is expected, so
      // it is not thrown. Any other recorded failure is.
      if (!(aborted && hasCode(this.#failure?.error, "ERR_CLOSED"))) this.#assertSound();
    });
  }

  async #read(
    source: Pick<Store, "read">,
    position: number,
    length: number,
    scratch?: Buffer,
  ): Promise<Buffer> {
    checkInteger("position", position);
    checkInteger("length", length);
    this.#state.assertOpen();
    if (!this.canRead()) throw unsupported("This stream is not open for reading.");
    return this.#lock.shared(() => {
      this.#assertSound();
      const reading = source.read(position, length, scratch);
      const { explainFailure } = this.#state;
      return explainFailure ? reading.catch(explainFailure) : reading;
    });
  }

  #change(task: () => Promise<void>, kind?: "write" | "resize", position = 0): Promise<void> {
    return this.#lock.exclusive(async () => {
      this.#assertSound();
      const checking = kind && this.#checkChange?.(kind, position);
      if (checking) await checking;
      try {
        await task();
      } catch (error) {
        this.#failure = { error };
        throw error;
      }
    });
  }

  #assertSound(): void {
    if (this.#failure) throw this.#failure.error;
  }

  #writableStore(): WritableStore {
    this.#state.assertOpen();
    if (this.canWrite() && isWritable(this.#store)) return this.#store;
    throw unsupported("This stream is not open for writing.");
  }
}
