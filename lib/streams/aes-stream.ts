import { checkInteger } from "../common/checks/arguments.js";
import type { WebBuffer } from "../common/web-types/returned-bytes.js";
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

/**
 * An encrypted file that reads, seeks and writes like a plain one. Start with `AesStream.open`.
 *
 * @example
 * ```js
 * import { AesStream, generateKey } from "seekcrypt";
 *
 * const file = await AesStream.open("diary.enc", { key: generateKey(), flags: "w+" });
 * await file.write(Buffer.from("hello world"));
 * await file.writeAt(6, Buffer.from("there"));
 * console.log(String(await file.readAt(0, 11))); // => hello there
 * await file.close();
 * ```
 */
export class AesStream extends StoreStream {
  readonly #salmon: SalmonMethods;

  /**
   * This constructor is for programs written for Salmon. It does no I/O, and reads or writes the
   * header when that is first needed.
   * @param nonce Never use these 8 bytes twice with one key. When encrypting, null picks a random
   * nonce. When decrypting, the nonce in the header is used if the format has a header.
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
   * Returns the size that `length` bytes have once they are encrypted or decrypted. MyAES hides up
   * to 16 bytes of padding, so for decrypting it this returns the largest possible size.
   * @param chunkSize This defaults to the format's own. For Salmon, 0 means that there are no tags.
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

  /** Resolves to the number of plaintext bytes in a chunk, or to 0 if the file has no chunks. */
  getChunkSize(): Promise<number> {
    return this.#salmon.chunkSize();
  }

  /**
   * Resolves to whether the file carries tags. Unlike Salmon's method, this must be awaited.
   * `isIntegrityEnabled` says whether the tags are checked.
   */
  hasIntegrity(): Promise<boolean> {
    return this.#salmon.hasTags();
  }

  static getAesProviderType(): ProviderType {
    return getProvider();
  }

  /** Records the choice, but OpenSSL does all encryption whatever it is. It throws for `AesGPU`. */
  static setAesProviderType(providerType: ProviderType): void {
    setProvider(providerType);
  }

  /** Resolves to the chunk size, or to 16 if the file has no chunks. */
  override getAlignSize(): Promise<number> {
    return this.#salmon.alignSize();
  }

  override read(...given: Parameters<StoreStream["read"]>): Promise<number> {
    return this.#salmon.silence(super.read(...given));
  }

  /** Returns `Encrypt` if the stream can be written to, and `Decrypt` otherwise. */
  getEncryptionMode(): EncryptionMode {
    return this.#salmon.mode();
  }

  /** Returns whether this stream makes and checks tags. */
  isIntegrityEnabled(): boolean {
    return this.#salmon.checksTags();
  }

  /** Returns a copy of the key that the stream was given. */
  getKey(): WebBuffer {
    return this.#salmon.key();
  }

  /** Returns a copy of the hash key, or null if none was given. */
  getHashKey(): WebBuffer | null {
    return this.#salmon.hashKey();
  }

  /** Resolves to a copy of the file's nonce. */
  getNonce(): Promise<WebBuffer> {
    return this.#salmon.nonce();
  }

  /** Resolves to the 16-byte AES counter of the block at the cursor. */
  getCounter(): Promise<WebBuffer> {
    return this.#salmon.counter();
  }

  /** Resolves to the index of the 16-byte block at the cursor. */
  getBlock(): Promise<number> {
    return this.#salmon.block();
  }

  /**
   * Returns an object that shows the cipher's key, nonce, counter and block. Asking it for the
   * nonce or counter throws until the header has been read or written, so await `getNonce()` first.
   */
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
