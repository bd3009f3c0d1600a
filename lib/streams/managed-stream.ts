import { checkBytes, checkInteger } from "../common/arguments.js";
import { unsupported } from "../common/errors.js";
import { ReadWriteLock } from "../common/read-write-lock.js";
import { assertOpen, inOrder, lengthNow, readInto } from "./internal.js";
import { RandomAccessStream } from "./random-access-stream.js";

/**
 * The rules that the library's own streams share. Arguments are checked; reads run together and
 * changes alone; and once a change has failed, nothing more is committed.
 */
export abstract class ManagedStream extends RandomAccessStream {
  readonly #lock = new ReadWriteLock();
  #failure: { error: unknown } | undefined;

  /** @internal */
  protected abstract load(position: number, length: number, scratch?: Buffer): Promise<Buffer>;
  /** @internal */
  protected abstract measure(): Promise<number>;
  /** @internal Frees the storage, having finished the work only if `finish` is set. */
  protected abstract dispose(finish: boolean): Promise<void>;

  /** @internal */
  protected store(position: number, data: Buffer): Promise<void> {
    return super.writeAt(position, data);
  }

  /** @internal */
  protected resize(length: number): Promise<void> {
    return super.setLength(length);
  }

  /** @internal */
  protected async commit(): Promise<void> {}

  /** @internal Refuses a change before it starts, which leaves the stream usable. */
  protected vet?(change: "write" | "resize", position: number): Promise<void> | undefined;

  override readAt(position: number, length: number): Promise<Buffer> {
    return this.#read(position, length);
  }

  override async writeAt(position: number, data: Uint8Array): Promise<void> {
    const bytes = checkBytes("data", data);
    checkInteger("position", position, 0, Number.MAX_SAFE_INTEGER - bytes.length);
    this.#assertWritable();
    if (bytes.length > 0) await this.#change("write", position, () => this.store(position, bytes));
  }

  override getLength(): Promise<number> {
    return this[inOrder](() => this[lengthNow]());
  }

  override async setLength(length: number): Promise<void> {
    checkInteger("length", length);
    this.#assertWritable();
    return this[inOrder](() => this.#change("resize", length, () => this.resize(length)));
  }

  override async flush(): Promise<void> {
    try {
      await this[inOrder](async () => {
        if (this.canWrite()) await this.#change(undefined, 0, () => this.commit());
      });
    } catch (error) {
      if (this.#failure) await this.close();
      throw error;
    }
  }

  /** @internal */
  protected override release(aborted: boolean): Promise<void> {
    return this.#lock.exclusive(async () => {
      try {
        await this.dispose(!aborted && !this.#failure);
      } catch (error) {
        this.#failure ??= { error };
      }
      this.#assertSound();
    });
  }

  /** @internal */
  override [lengthNow](): Promise<number> {
    return this.#lock.shared(() => this.measure());
  }

  /** @internal */
  override [readInto](position: number, length: number, scratch: Buffer): Promise<Buffer> {
    if (!readsUnseen(this)) return this.readAt(position, length);
    return this.#read(position, length, scratch.length >= length ? scratch : undefined);
  }

  async #read(position: number, length: number, scratch?: Buffer): Promise<Buffer> {
    checkInteger("position", position);
    checkInteger("length", length);
    this[assertOpen]();
    if (!this.canRead()) throw unsupported("This stream is not open for reading.");
    return this.#lock.shared(() => {
      this.#assertSound();
      return this.load(position, length, scratch);
    });
  }

  #change(kind: "write" | "resize" | undefined, position: number, task: () => Promise<void>) {
    return this.#lock.exclusive(async () => {
      this.#assertSound();
      const vetting = kind && this.vet?.(kind, position);
      if (vetting) await vetting;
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

  #assertWritable(): void {
    this[assertOpen]();
    if (!this.canWrite()) throw unsupported("This stream is not open for writing.");
  }
}

const ownReadAt: unknown = Reflect.get(ManagedStream.prototype, "readAt");

/** Whether reads pass through none of a user's code, which might keep their results. */
export function readsUnseen(stream: RandomAccessStream): boolean {
  return stream.readAt === ownReadAt;
}
