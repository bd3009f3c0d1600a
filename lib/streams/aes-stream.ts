import { checkInteger } from "../common/arguments.js";
import type { WebBuffer } from "../common/returned-bytes.js";
import { EncryptionFormat } from "../formats/format.js";
import { formatNamed } from "../formats/table.js";
import { isPath } from "../store/disk.js";
import { CipherStore } from "./cipher-store.js";
import { mentionJournal } from "./hints.js";
import type { CursorStream } from "./salmon/cursor-store.js";
import { EarlyLayout } from "./salmon/early-layout.js";
import { getProvider, isEncrypting, setProvider } from "./salmon/enums.js";
import type { EncryptionMode, ProviderType } from "./salmon/enums.js";
import { openCipherStore } from "./open.js";
import { checkOpenOptions } from "./open-options.js";
import type { OpenOptions } from "./open-options.js";
import { positionalSettings, positionalStore, shareBase } from "./salmon/constructor.js";
import type { RandomAccessStream } from "./random-access-stream.js";
import { salmonMethods } from "./salmon/methods.js";
import type { SalmonMethods, SalmonTransformer } from "./salmon/methods.js";
import type { StreamSource } from "./source.js";
import { StoreStream } from "./store-stream.js";
import { stateOf } from "./stream-state.js";

/** An encrypted file that reads, seeks and writes like a plain one. Start with `AesStream.open`. */
export class AesStream extends StoreStream {
  readonly #salmon: SalmonMethods;

  /**
   * Salmon's constructor. It does no I/O: the header is read or written when first needed.
   * @param nonce 8 bytes that are never used twice with this key. Null draws one when encrypting;
   * when decrypting, a header's own is used.
   * @param chunkSize With integrity, 0 means 262,144.
   */
  constructor(
    key: Uint8Array,
    nonce: Uint8Array | null,
    mode: EncryptionMode,
    baseStream: RandomAccessStream | CursorStream,
    format?: EncryptionFormat,
    integrity?: boolean,
    hashKey?: Uint8Array | null,
    chunkSize?: number | null,
  );
  /** @internal */
  constructor(store: CipherStore);
  constructor(
    key: Uint8Array | CipherStore,
    nonce?: Uint8Array | null,
    mode?: EncryptionMode,
    baseStream?: RandomAccessStream | CursorStream,
    format: EncryptionFormat = EncryptionFormat.Salmon,
    integrity = false,
    hashKey: Uint8Array | null = null,
    chunkSize: number | null = 0,
  ) {
    const given = { key, nonce, mode, format, integrity, hashKey, chunkSize };
    const store =
      key instanceof CipherStore
        ? key
        : positionalStore(baseStream, positionalSettings(given), mode);
    super(store, store.checkChange);
    const layout = new EarlyLayout(store, baseStream);
    this.#salmon = salmonMethods(store, stateOf(this), layout);
    if (baseStream) shareBase(baseStream, store, stateOf(this), layout);
  }

  /**
   * Opens or creates an encrypted file, and checks the secret and the length at once.
   * On success the stream owns `source`. On failure a handle or stream that you passed stays open.
   */
  static async open(source: StreamSource, options: OpenOptions): Promise<AesStream> {
    const request = checkOpenOptions(options);
    const explain = isPath(source)
      ? undefined
      : (error: unknown) => {
          throw mentionJournal(error, request.settings.format);
        };
    const store = await openCipherStore(source, request).catch(explain);
    const stream = new AesStream(store);
    stateOf(stream).explainFailure = explain;
    stateOf(stream).appends = request.access.append;
    if (request.access.append && store.seekable) await stream.seek(0, "end");
    return stream;
  }

  /**
   * The size of `length` bytes once encrypted or decrypted. It is exact, except that MyAES hides
   * up to 16 bytes of padding: decrypting it gives the most that the plaintext can be.
   * @param chunkSize The format's default if missing. For Salmon, 0 means no tags.
   * @throws IntegrityError for a length that no whole file of this format has.
   */
  static getOutputSize(
    mode: EncryptionMode,
    length: number,
    format: EncryptionFormat = EncryptionFormat.Sealed,
    chunkSize?: number | null,
  ): number {
    const size = format === EncryptionFormat.Generic ? undefined : (chunkSize ?? undefined);
    const layout = formatNamed(format).layout(
      size === undefined ? size : checkInteger("chunkSize", size),
    );
    checkInteger("length", length);
    return isEncrypting(mode) ? layout.storedSizeOf(length) : layout.plainSizeOf(length);
  }

  /** The plaintext bytes in a chunk, or 0 where the file has no chunks. */
  getChunkSize(): Promise<number> {
    return this.#salmon.chunkSize();
  }

  /**
   * Whether the file carries tags: a promise, unlike Salmon's. `isIntegrityEnabled` says whether
   * they are checked.
   */
  hasIntegrity(): Promise<boolean> {
    return this.#salmon.hasTags();
  }

  static getAesProviderType(): ProviderType {
    return getProvider();
  }

  /** Records the choice, which changes nothing: OpenSSL picks the path. `AesGPU` is refused. */
  static setAesProviderType(providerType: ProviderType): void {
    setProvider(providerType);
  }

  /** The chunk size, or 16 where the file has no chunks. */
  override getAlignSize(): Promise<number> {
    return this.#salmon.alignSize();
  }

  override read(...given: Parameters<StoreStream["read"]>): Promise<number> {
    return this.#salmon.silence(super.read(...given));
  }

  /** `Encrypt` for a stream that can be written to. */
  getEncryptionMode(): EncryptionMode {
    return this.#salmon.mode();
  }

  /** Whether this stream makes and checks tags. */
  isIntegrityEnabled(): boolean {
    return this.#salmon.checksTags();
  }

  /** A copy of the key that the stream was given. */
  getKey(): WebBuffer {
    return this.#salmon.key();
  }

  /** A copy of the hash key, or null if none was given. */
  getHashKey(): WebBuffer | null {
    return this.#salmon.hashKey();
  }

  /** A copy of the nonce. */
  getNonce(): Promise<WebBuffer> {
    return this.#salmon.nonce();
  }

  /** The 16-byte counter of the block at the cursor. */
  getCounter(): Promise<WebBuffer> {
    return this.#salmon.counter();
  }

  /** The index of the 16-byte block at the cursor. */
  getBlock(): Promise<number> {
    return this.#salmon.block();
  }

  /** Its nonce and counter are known once a call of the stream has been awaited. */
  getTransformer(): SalmonTransformer {
    return this.#salmon.transformer();
  }

  isAllowRangeWrite(): boolean {
    return this.#salmon.store.allowRangeWrite;
  }

  /**
   * Lets a Salmon or Generic stream write to an existing file, overwrite and shrink. That is safe
   * only for filling disjoint parts of a new file: writing a byte twice reuses its keystream.
   */
  setAllowRangeWrite(value: boolean): void {
    this.#salmon.setAllowRangeWrite(value);
  }

  /** Makes `read` return -1 in place of an IntegrityError. No other method is silenced. */
  setFailSilently(value: boolean): void {
    this.#salmon.setFailSilently(value);
  }
}
