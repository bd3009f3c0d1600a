import { IntegrityError, undoOnFailure, unsupported } from "../common/errors.js";
import type { ReadAt } from "../common/async/pieces.js";
import { follow } from "../engine/live/follow.js";
import type { Engine, OpenRequest } from "../engine/engine.js";
import { DEFAULT_CAPACITY } from "../engine/write-buffer.js";
import { checkChange, leavesGap } from "../engine/write-policy.js";
import { Writer } from "../engine/writer.js";
import type { Codec } from "../formats/format.js";
import type { Settings } from "../formats/settings.js";
import { interrupt, isCrashSafe, pendingChangesOf } from "../store/store.js";
import type {
  CountingStore,
  InterruptibleStore,
  Revision,
  Store,
  WritableStore,
} from "../store/store.js";
import { warnAtExit } from "./exit-warning.js";
import type { PlaintextStore } from "./plaintext-store.js";
import type { CheckChange } from "./store-stream.js";

interface Parts {
  base: Store;
  request: OpenRequest;
  /**
   * Salmon's constructors do no I/O, so they pass a function that opens the engine at first use.
   */
  engine: Engine | (() => Promise<Engine>);
  /** This is called before the first change to a file that already existed. */
  beforeEdit?: ((codec: Codec) => Promise<void>) | undefined;
}

/**
 * A store that reads and writes the plaintext of `base`, which is the store that holds the
 * encrypted bytes. Closing or aborting this store does the same to `base`.
 */
export class CipherStore
  implements PlaintextStore, WritableStore, CountingStore, InterruptibleStore
{
  readonly readable: boolean;
  readonly writable: boolean;
  readonly seekable: boolean;
  readonly file = undefined;
  readonly base: Store;
  readonly settings: Settings;
  readonly name: string | undefined;
  /** The first value comes from the open options. `setAllowRangeWrite` can change it later. */
  allowRangeWrite: boolean;
  /** This many bytes of ciphertext are gathered into one write of the base. */
  bufferSize = DEFAULT_CAPACITY;
  engine: Engine | undefined;

  readonly #parts: Parts;
  readonly #stopWatching: () => void;
  #opening: Promise<Engine> | undefined;
  #pendingChanges = 0;

  constructor(parts: Parts) {
    const { base, request, engine } = parts;
    this.#parts = parts;
    this.base = base;
    this.settings = request.settings;
    this.allowRangeWrite = request.allowRangeWrite;
    this.readable = request.access.read;
    this.writable = request.access.write;
    this.seekable = base.seekable;
    if (typeof engine !== "function") this.engine = engine;
    const file = this.writable ? this.base.file : undefined;
    this.name = file && (file.path?.toString() ?? `descriptor ${file.handle.fd}`);
    this.#stopWatching = warnAtExit(
      this.name,
      () => this.engine instanceof Writer && this.engine.hasChanges,
    );
  }

  get commitsInFull(): boolean {
    return this.seekable && this.engine?.codec.rewriting !== "impossible";
  }

  async ready(): Promise<Engine> {
    const { engine } = this.#parts;
    if (typeof engine !== "function") return engine;
    return (this.engine ??= await (this.#opening ??= engine()));
  }

  read(position: number, length: number): Promise<Buffer> {
    const reading =
      this.engine?.read(position, length) ??
      this.ready().then((engine) => engine.read(position, length));
    return this.writable ? reading.catch(this.#rethrow) : reading;
  }

  sequence(): ReadAt {
    let read: ReadAt | undefined;
    return async (position, length) => {
      const engine = this.engine ?? (await this.ready());
      return (read ??= engine.sequence())(position, length);
    };
  }

  follow(): ReadAt {
    return follow(this.engine);
  }

  readonly checkChange: CheckChange = (kind, position) => {
    if (!this.engine) return this.ready().then(() => this.checkChange(kind, position));
    const { codec, length, keystreamUsed } = this.#writer();
    const { seekable, allowRangeWrite } = this;
    const appendOnly = this.#parts.request.access.append;
    checkChange(codec, {
      kind,
      position,
      length,
      keystreamUsed,
      seekable,
      appendOnly,
      allowRangeWrite,
    });
    if (keystreamUsed < Infinity) return undefined;
    return this.#parts.beforeEdit?.(codec).then(() => (this.#parts.beforeEdit = undefined));
  };

  async write(position: number, parts: Buffer[]): Promise<void> {
    const writer = this.#writer();
    this.#pendingChanges++;
    writer.buffer.capacity = this.bufferSize;
    try {
      for (const part of parts) {
        await writer.write(position, part, leavesGap(writer.codec, position, this.allowRangeWrite));
        position += part.length;
      }
    } catch (error) {
      this.#rethrow(error);
    }
  }

  truncate(length: number): Promise<void> {
    this.#pendingChanges++;
    return this.#writer().setLength(length).catch(this.#rethrow);
  }

  async size(): Promise<number> {
    return (await this.ready()).length;
  }

  async revision(): Promise<Revision> {
    const { revisionId, codec } = await this.ready();
    const stored = await this.base.revision();
    const nonce = codec.nonce?.toString("hex") ?? "";
    return {
      id: revisionId ?? (stored.id && `${stored.id} ${nonce}`),
      // A writer reports no mtime. Its latest changes may still be in memory, so the base's mtime
      // could be older than the content.
      modified: this.writable ? undefined : stored.modified,
    };
  }

  pendingChanges(): number {
    return this.writable ? this.#pendingChanges : pendingChangesOf(this.base);
  }

  /** Stores all changes and commits the base. Unless `final` is true, writing can go on. */
  async commit(final = false): Promise<void> {
    await this.ready();
    await this.#writer().commit(final).catch(this.#rethrow);
    this.#pendingChanges = 0;
  }

  async close(): Promise<void> {
    if (this.writable) {
      await undoOnFailure(
        () => this.commit(true),
        () => this.abort(),
      );
    }
    this.#stopWatching();
    await this.base.close();
  }

  abort(): Promise<void> {
    this.#stopWatching();
    return this.base.abort();
  }

  interrupt(): void {
    if (this.engine) this.engine.interrupt();
    else if (!this.writable) interrupt(this.base);
  }

  /**
   * Rethrows an error. An IntegrityError can also be caused by another program changing the file.
   * If that has happened, this throws an error that says so instead.
   */
  readonly #rethrow = (error: unknown): never => {
    if (error instanceof IntegrityError && isCrashSafe(this.base)) this.base.assertUnchanged();
    throw error;
  };

  #writer(): Writer {
    if (this.engine instanceof Writer) return this.engine;
    throw unsupported("This stream is not open for writing.");
  }
}
