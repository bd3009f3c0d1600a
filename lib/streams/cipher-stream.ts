import { checkBoolean } from "../common/arguments.js";
import { copyOf } from "../common/bytes.js";
import { IntegrityError, undoOnFailure, unsupported } from "../common/errors.js";
import type { Codec } from "../formats/format.js";
import { BLOCK_SIZE } from "../common/primitives.js";
import type { Settings } from "../formats/settings.js";
import type { Access } from "../store/flags.js";
import { appends, assertOpen, cursor, inOrder, pendingChanges, revision } from "./internal.js";
import type { Revision } from "./internal.js";
import { ManagedStream } from "./managed-stream.js";
import { RandomAccessStream } from "./random-access-stream.js";
import { ChunkWriter } from "../engine/chunk-writer.js";
import type { Engine } from "../engine/engine.js";
import { checkProvider, EncryptionMode, ProviderType } from "./modes.js";
import { alignSizeOf, leavesGap, vetChange } from "../engine/write-policy.js";

export interface Attachment {
  base: RandomAccessStream;
  settings: Settings;
  access: Pick<Access, "read" | "write" | "append">;
  /** Called once, when the engine is first needed. */
  start: () => Promise<Engine>;
  /** Called before the first change to a file that was not new. */
  beforeEdit?: (codec: Codec) => Promise<void>;
}

let provider: ProviderType = ProviderType.Default;

/** What `AesStream` and `SalmonStream` share: the chunk engine, behind Salmon's methods. */
export abstract class CipherStream extends ManagedStream {
  readonly #attachment: Attachment;
  #starting: Promise<Engine> | undefined;
  #engine: Engine | undefined;
  #keystreamUsed = 0;
  #pendingChanges = 0;
  #allowRangeWrite = false;
  #failSilently = false;
  /** @internal How much ciphertext is gathered into one write of the base. */
  protected bufferSize = RandomAccessStream.DEFAULT_BUFFER_SIZE;

  /** @internal */
  protected constructor(attachment: Attachment) {
    super();
    this.#attachment = attachment;
  }

  static getAesProviderType(): ProviderType {
    return provider;
  }

  /** Records the choice, which changes nothing: OpenSSL picks the path. `AesGPU` is refused. */
  static setAesProviderType(providerType: ProviderType): void {
    provider = checkProvider(providerType);
  }

  override canRead(): boolean {
    return this.#attachment.access.read;
  }

  override canWrite(): boolean {
    return this.#attachment.access.write;
  }

  override canSeek(): boolean {
    return this.#attachment.base.canSeek();
  }

  /** The chunk size, or 16 where the file has no chunks. */
  override async getAlignSize(): Promise<number> {
    return alignSizeOf(await this.codec());
  }

  override async read(buffer: Uint8Array, offset?: number, count?: number): Promise<number> {
    try {
      return await super.read(buffer, offset, count);
    } catch (error) {
      if (this.#failSilently && error instanceof IntegrityError) return -1;
      throw error;
    }
  }

  override async abort(): Promise<void> {
    const { base } = this.#attachment;
    // A read that is stalled in the base would otherwise hold up the abort.
    await Promise.all([super.abort(), base.canWrite() ? undefined : base.abort()]);
  }

  /** `Encrypt` for a stream that can be written to. */
  getEncryptionMode(): EncryptionMode {
    return this.canWrite() ? EncryptionMode.Encrypt : EncryptionMode.Decrypt;
  }

  /** Whether this stream makes and checks tags. */
  isIntegrityEnabled(): boolean {
    const { settings } = this.#attachment;
    return settings.format.authenticates(settings);
  }

  /** A copy of the key that the stream was given. */
  getKey(): Buffer {
    const { key } = this.#attachment.settings.secret;
    if (!key) throw unsupported("The stream was opened with a password, so it has no key to give.");
    return copyOf(key);
  }

  /** A copy of the hash key, or null if none was given. */
  getHashKey(): Buffer | null {
    const { format, hashKey } = this.#attachment.settings;
    if (!format.options.includes("hashKey")) throw this.#lacks("hash key");
    return hashKey ? copyOf(hashKey) : null;
  }

  /** A copy of the nonce. */
  async getNonce(): Promise<Buffer> {
    const { nonce } = await this.codec();
    if (!nonce) throw this.#lacks("nonce");
    return copyOf(nonce);
  }

  /** The 16-byte counter of the block at the cursor. */
  getCounter(): Promise<Buffer> {
    return this[inOrder](async () => (await this.#keystream())(this[cursor]()));
  }

  /** The index of the 16-byte block at the cursor. */
  getBlock(): Promise<number> {
    return this[inOrder](async () => {
      await this.#keystream();
      return Math.floor(this[cursor]() / BLOCK_SIZE);
    });
  }

  isAllowRangeWrite(): boolean {
    return this.#allowRangeWrite;
  }

  /**
   * Lets a Salmon or Generic stream write to an existing file, overwrite and shrink. That is safe
   * only for filling disjoint parts of a new file: writing a byte twice reuses its keystream.
   */
  setAllowRangeWrite(value: boolean): void {
    this.#allowRangeWrite = checkBoolean("value", value);
  }

  /** Makes `read` return -1 in place of an IntegrityError. No other method is silenced. */
  setFailSilently(value: boolean): void {
    this.#failSilently = checkBoolean("value", value);
  }

  /** @internal */
  protected async codec(): Promise<Codec> {
    if (!this.#engine) this[assertOpen]();
    return (await this.#ready()).codec;
  }

  /** @internal */
  protected override load(position: number, length: number): Promise<Buffer> {
    return (
      this.#engine?.read(position, length) ??
      this.#ready().then((engine) => engine.read(position, length))
    );
  }

  /** @internal */
  protected override vet(kind: "write" | "resize", position: number): Promise<void> | undefined {
    const engine = this.#engine;
    if (!engine) return this.#ready().then(() => this.vet(kind, position));
    vetChange(engine.codec, {
      kind,
      position,
      length: engine.length,
      used: (this.#keystreamUsed = Math.max(this.#keystreamUsed, engine.length)),
      canSeek: this.canSeek(),
      appendOnly: this[appends](),
      allowRangeWrite: this.#allowRangeWrite,
    });
    if (this.#keystreamUsed < Infinity) return undefined;
    return this.#attachment.beforeEdit?.(engine.codec).then(() => {
      this.#attachment.beforeEdit = undefined;
    });
  }

  /** @internal */
  protected override store(position: number, data: Buffer): Promise<void> {
    const writer = this.#writer();
    this.#pendingChanges++;
    writer.outbox.capacity = this.bufferSize;
    return writer.write(position, data, leavesGap(writer.codec, position, this.#allowRangeWrite));
  }

  /** @internal */
  protected override resize(length: number): Promise<void> {
    this.#pendingChanges++;
    return this.#writer().setLength(length);
  }

  /** @internal */
  protected override async measure(): Promise<number> {
    return (await this.#ready()).length;
  }

  /** @internal */
  protected override async commit(final = false): Promise<void> {
    await this.#ready();
    await this.#writer().commit(final);
    this.#pendingChanges = 0;
  }

  /** @internal */
  protected override async dispose(finish: boolean): Promise<void> {
    const { base } = this.#attachment;
    if (this.canWrite()) {
      if (!finish) return base.abort();
      await undoOnFailure(
        () => this.commit(true),
        () => base.abort(),
      );
    }
    this.#engine?.close?.();
    await base.close();
  }

  /** @internal */
  override [pendingChanges](): number {
    return this.#pendingChanges;
  }

  /** @internal */
  override [appends](): boolean {
    return this.#attachment.access.append;
  }

  /** @internal */
  override async [revision](): Promise<Revision> {
    const { revisionId, codec } = await this.#ready();
    const stored = await this.#attachment.base[revision]();
    const nonce = codec.nonce?.toString("hex") ?? "";
    return {
      id: revisionId ?? (stored.id && `${stored.id} ${nonce}`),
      // The base does not see the writes that still wait here.
      modified: this.canWrite() ? undefined : stored.modified,
    };
  }

  #ready(): Promise<Engine> {
    return (this.#starting ??= this.#attachment.start().then((engine) => {
      // An existing file may once have been longer, so no part of its keystream is surely unused.
      if (engine instanceof ChunkWriter && !engine.isNew) this.#keystreamUsed = Infinity;
      return (this.#engine = engine);
    }));
  }

  #writer(): ChunkWriter {
    if (this.#engine instanceof ChunkWriter) return this.#engine;
    throw unsupported("This stream is not open for writing.");
  }

  async #keystream(): Promise<(position: number) => Buffer> {
    const { counterAt } = (await this.#ready()).codec;
    if (!counterAt) throw this.#lacks("single keystream");
    return counterAt;
  }

  #lacks(what: string): Error {
    return unsupported(`The ${this.#attachment.settings.format.title} format has no ${what}.`);
  }
}
