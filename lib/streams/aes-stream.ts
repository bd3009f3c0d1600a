import { checkBoolean, checkInteger, checkObject } from "../common/arguments.js";
import { EncryptionFormat } from "../formats/format.js";
import { formatNamed } from "../formats/table.js";
import type { StreamSource } from "./open-base.js";
import type { RandomAccessStream } from "./random-access-stream.js";
import { CipherStream } from "./cipher-stream.js";
import type { Attachment } from "./cipher-stream.js";
import { isEncrypting } from "./modes.js";
import type { EncryptionMode } from "./modes.js";
import { attachTo } from "./open.js";
import type { OpenOptions } from "./open.js";
import { positionalAttachment } from "./positional.js";

/** How `open` hands its work to the constructor, in a form that no caller can make. */
class Opened {
  constructor(readonly attachment: Attachment) {}
}

/** An encrypted file that reads, seeks and writes like a plain one. Start with `AesStream.open`. */
export class AesStream extends CipherStream {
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
    baseStream: RandomAccessStream,
    format?: EncryptionFormat,
    integrity?: boolean,
    hashKey?: Uint8Array | null,
    chunkSize?: number | null,
  );
  /** @internal */
  constructor(opened: Opened);
  constructor(
    key: Uint8Array | Opened,
    nonce?: Uint8Array | null,
    mode?: EncryptionMode,
    baseStream?: RandomAccessStream,
    format: EncryptionFormat = EncryptionFormat.Salmon,
    integrity = false,
    hashKey: Uint8Array | null = null,
    chunkSize: number | null = 0,
  ) {
    const given = { key, nonce, mode, format, integrity, hashKey, chunkSize };
    super(key instanceof Opened ? key.attachment : positionalAttachment(baseStream, given));
  }

  /**
   * Opens or creates an encrypted file, and checks the secret and the length at once.
   * On success the stream owns `source`. On failure a handle or stream that you passed stays open.
   */
  static async open(source: StreamSource, options: OpenOptions): Promise<AesStream> {
    checkObject("options", options);
    const allowRangeWrite = checkBoolean("allowRangeWrite", options.allowRangeWrite ?? false);
    const attachment = await attachTo(source, options);
    const stream = new AesStream(new Opened(attachment));
    stream.setAllowRangeWrite(allowRangeWrite);
    await stream.codec();
    if (attachment.access.append && stream.canSeek()) await stream.seek(0, "end");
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
    const size = chunkSize ?? undefined;
    const layout = formatNamed(format).layout(
      size === undefined ? size : checkInteger("chunkSize", size),
    );
    checkInteger("length", length);
    return isEncrypting(mode) ? layout.storedSizeOf(length) : layout.plainSizeOf(length);
  }

  /** The plaintext bytes in a chunk, or 0 where the file has no chunks. */
  async getChunkSize(): Promise<number> {
    const { layout } = await this.codec();
    return layout.bytewise ? 0 : layout.chunkSize;
  }

  /** Whether the file carries tags. `isIntegrityEnabled` says whether they are checked. */
  async hasIntegrity(): Promise<boolean> {
    return (await this.codec()).tagged;
  }
}
