import { checkBytes, checkInteger, checkLength } from "../common/checks/arguments.js";
import { copyOf, MiB, NO_BYTES } from "../common/bytes.js";
import type { WebBuffer } from "../common/web-types/returned-bytes.js";
import { keystreamCodec, NONCE_SIZE } from "../formats/legacy/keystream.js";
import type { KeystreamCodec } from "../formats/legacy/keystream.js";
import { activeHashKey, chunkSizeFor } from "../formats/legacy/salmon.js";
import { keyOf } from "../formats/settings.js";
import type { CursorStream } from "../streams/salmon/cursor-store.js";
import { EarlyLayout } from "../streams/salmon/early-layout.js";
import { getProvider, isEncrypting, setProvider } from "../streams/salmon/enums.js";
import type { EncryptionMode, ProviderType } from "../streams/salmon/enums.js";
import { positionalSettings, positionalStore, shareBase } from "../streams/salmon/constructor.js";
import type { Positional } from "../streams/salmon/constructor.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";
import { salmonMethods } from "../streams/salmon/methods.js";
import type { SalmonMethods, SalmonTransformer } from "../streams/salmon/methods.js";
import { StoreStream } from "../streams/store-stream.js";
import { stateOf } from "../streams/stream-state.js";

const MAX_BUFFER_SIZE = 64 * MiB;

/**
 * The stream of Salmon 2. It handles the body of a Salmon file, and leaves any header to the
 * caller.
 *
 * @example
 * ```js
 * import { randomBytes } from "node:crypto";
 * import { EncryptionMode, generateKey, MemoryStream, SalmonStream } from "seekcrypt";
 *
 * const [key, nonce, base] = [generateKey(), randomBytes(8), new MemoryStream()];
 * const writer = new SalmonStream(key, nonce, EncryptionMode.Encrypt, base);
 * await writer.write(Buffer.from("hello"));
 * await writer.close();
 *
 * const reader = new SalmonStream(key, nonce, EncryptionMode.Decrypt, base);
 * console.log(String(await reader.readAt(0, 5))); // => hello
 * ```
 */
export class SalmonStream extends StoreStream {
  readonly #salmon: SalmonMethods;
  readonly #codec: KeystreamCodec;

  /**
   * @param headerData These bytes come before the encrypted data in `baseStream`. Write them there
   *   yourself first. Pass the same bytes when decrypting, because the first chunk's tag covers
   *   them.
   * @param chunkSize If `integrity` is true, null or 0 selects the default of 262,144 bytes.
   */
  constructor(
    key: Uint8Array,
    nonce: Uint8Array,
    mode: EncryptionMode,
    baseStream: RandomAccessStream | CursorStream,
    headerData: Uint8Array | null = null,
    integrity = false,
    chunkSize: number | null = null,
    hashKey: Uint8Array | null = null,
  ) {
    const { settings, codec } = prepare(
      { key, nonce, mode, integrity, chunkSize, hashKey },
      headerData,
    );
    const store = positionalStore(baseStream, settings, mode, codec);
    super(store, store.checkChange);
    const layout = new EarlyLayout(store, baseStream, codec);
    this.#salmon = salmonMethods(store, stateOf(this), layout, codec);
    shareBase(baseStream, store, stateOf(this), layout);
    this.#codec = codec;
  }

  /** Returns the size of `data` once it is encrypted or decrypted, allowing for header and tags. */
  static getActualSize(
    data: Uint8Array,
    key: Uint8Array,
    nonce: Uint8Array,
    mode: EncryptionMode,
    headerData: Uint8Array | null = null,
    integrity = false,
    chunkSize: number | null = null,
    hashKey: Uint8Array | null = null,
  ): number {
    const { layout } = prepare(
      { key, nonce, mode, integrity, chunkSize, hashKey },
      headerData,
    ).codec;
    const { length } = checkBytes("data", data);
    return isEncrypting(mode) ? layout.storedSizeOf(length) : layout.plainSizeOf(length);
  }

  /** Resolves to the length of the plaintext. */
  length(): Promise<number> {
    return this.getLength();
  }

  /**
   * Resolves to the encrypted length in the base stream, including the header, the tags and any
   * writes that are still buffered.
   */
  async actualLength(): Promise<number> {
    stateOf(this).assertOpen();
    if (!this.canWrite()) return this.#salmon.store.base.size();
    return this.#codec.layout.storedSizeOf(await this.getLength());
  }

  /** Returns the number of plaintext bytes under each tag, or 0 if there are no tags. */
  getChunkSize(): number {
    return this.#codec.tagged ? this.#codec.layout.chunkSize : 0;
  }

  /** Returns whether the data carries tags. `isIntegrityEnabled` says whether they are checked. */
  hasIntegrity(): boolean {
    return this.#codec.tagged;
  }

  getBufferSize(): number {
    return this.#salmon.store.bufferSize;
  }

  /**
   * Sets how many bytes of ciphertext are buffered before they are written to the base stream. With
   * 0, each chunk is written separately.
   */
  setBufferSize(bufferSize: number): void {
    this.#salmon.store.bufferSize = checkInteger("bufferSize", bufferSize, 0, MAX_BUFFER_SIZE);
  }

  // The remaining methods work as those of AesStream do, and are documented there.

  static getAesProviderType(): ProviderType {
    return getProvider();
  }

  static setAesProviderType(providerType: ProviderType): void {
    setProvider(providerType);
  }

  override getAlignSize(): Promise<number> {
    return this.#salmon.alignSize();
  }

  override read(...given: Parameters<StoreStream["read"]>): Promise<number> {
    return this.#salmon.silence(super.read(...given));
  }

  getEncryptionMode(): EncryptionMode {
    return this.#salmon.mode();
  }

  isIntegrityEnabled(): boolean {
    return this.#salmon.checksTags();
  }

  getKey(): WebBuffer {
    return this.#salmon.key();
  }

  getHashKey(): WebBuffer | null {
    return this.#salmon.hashKey();
  }

  getNonce(): Promise<WebBuffer> {
    return this.#salmon.nonce();
  }

  getCounter(): Promise<WebBuffer> {
    return this.#salmon.counter();
  }

  getBlock(): Promise<number> {
    return this.#salmon.block();
  }

  getTransformer(): SalmonTransformer {
    return this.#salmon.transformer();
  }

  isAllowRangeWrite(): boolean {
    return this.#salmon.store.allowRangeWrite;
  }

  setAllowRangeWrite(value: boolean): void {
    this.#salmon.setAllowRangeWrite(value);
  }

  setFailSilently(value: boolean): void {
    this.#salmon.setFailSilently(value);
  }
}

function prepare(given: Omit<Positional, "format">, headerData: Uint8Array | null) {
  const nonce = checkLength("nonce", copyOf(checkBytes("nonce", given.nonce)), NONCE_SIZE);
  const settings = positionalSettings({ ...given, format: "salmon" });
  const codec = keystreamCodec({
    format: "salmon",
    key: keyOf(settings),
    nonce,
    header: headerData ? copyOf(checkBytes("headerData", headerData)) : NO_BYTES,
    chunkSize: chunkSizeFor(settings, isEncrypting(given.mode)),
    hashKey: activeHashKey(settings),
  });
  return { settings, codec };
}
