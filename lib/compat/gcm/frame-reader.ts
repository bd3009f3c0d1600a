import { webcrypto } from "node:crypto";
import { checkBytes, checkInteger } from "../../common/checks/arguments.js";
import { FormatError, IntegrityError, SecurityError } from "../../common/errors.js";
import { Splitter } from "../../engine/splitter.js";
import { DEFAULT_MAX_FRAME_SIZE, framingOf, keySource, LENGTH_SIZE } from "./framing.js";
import type { GcmOptions } from "./framing.js";
import { concat } from "./helpers.js";

export interface GcmFrameParts {
  blockSize?: number;
  /** If the frame carries no IV, leave this out, and the `iv` option is used. */
  iv?: Uint8Array;
  /** This is the ciphertext, followed by its tag. */
  encryptedChunk: Uint8Array;
  additionalData?: Uint8Array;
}

export interface AesGcmDecryptionOptions extends GcmOptions {
  /** This is another name for `ivPrefix`. */
  useIvPrefix?: boolean;
  /** This is another name for `blockSizePrefix`. */
  useBlockSizePrefix?: boolean;
  /**
   * Accepts any additional data of this length. To require certain bytes, pass `additionalData`.
   */
  additionalDataByteLength?: number;
  /**
   * Splits a whole frame, with its length prefix, into its parts. It undoes `concatData`. If
   * `ivPrefix` is false, it is given an `ivByteLength` of 0.
   */
  separateData?: (
    this: { iv: Uint8Array | undefined },
    receivedData: Uint8Array,
    ivByteLength: number,
    additionalDataByteLength: number,
  ) => GcmFrameParts;
  /** A frame of more bytes than this is refused. Default: 64 MiB. */
  maxFrameSize?: number;
  /**
   * If frames have no length prefix, all but the last have this size. Default: one frame per write.
   */
  frameSize?: number;
}

/** Finds the AES-GCM frames in a stream of bytes, and decrypts them. */
export class FrameReader {
  readonly #getKey: ReturnType<typeof keySource>;
  readonly #framing: ReturnType<typeof framingOf>;
  readonly #separateData: AesGcmDecryptionOptions["separateData"];
  readonly #dataSize: number;
  readonly #maxFrameSize: number;
  /**
   * This is undefined if frames have neither a prefix nor a fixed size. Each write is then a frame.
   */
  readonly #splitter: Splitter | undefined;
  /** This holds the length prefix of a frame whose body has not arrived in full yet. */
  #prefix: Uint8Array | undefined;
  #where = { chunk: 0, position: 0 };

  constructor(options: AesGcmDecryptionOptions) {
    this.#getKey = keySource(options, "decrypt");
    this.#framing = framingOf({
      ...options,
      ivPrefix: options.ivPrefix ?? options.useIvPrefix,
      blockSizePrefix: options.blockSizePrefix ?? options.useBlockSizePrefix,
    });
    const { additionalData, lengthSize } = this.#framing;
    const { maxFrameSize = DEFAULT_MAX_FRAME_SIZE, frameSize } = options;
    this.#maxFrameSize = checkInteger("maxFrameSize", maxFrameSize, 1, 2 ** 31 - 1);
    const dataSize = options.additionalDataByteLength ?? additionalData?.length ?? 0;
    const known = additionalData?.length;
    this.#dataSize = checkInteger("additionalDataByteLength", dataSize, known, known);
    this.#separateData = options.separateData;
    if (lengthSize > 0) this.#splitter = new Splitter(LENGTH_SIZE);
    else if (frameSize !== undefined) {
      this.#splitter = new Splitter(checkInteger("frameSize", frameSize, 1, maxFrameSize));
    }
  }

  /**
   * Yields the frames that `data` completes. Pass each frame to `open` before taking the next,
   * because errors number the frames by how many have been opened.
   */
  *push(data: Buffer): Generator<Uint8Array> {
    if (!this.#splitter) {
      if (data.length > 0) yield data;
      return;
    }
    for (const group of this.#splitter.push(data)) {
      if (this.#framing.lengthSize === 0) {
        yield group;
      } else if (this.#prefix) {
        yield concat(this.#prefix, group);
        this.#prefix = undefined;
        this.#splitter.size = LENGTH_SIZE;
      } else {
        this.#prefix = concat(group);
        this.#splitter.size = this.#checkLength(group.readUInt32BE(), "ERR_CORRUPT") - LENGTH_SIZE;
      }
    }
  }

  /**
   * Ends the input. It returns the short last frame if frames have a fixed size, and throws if the
   * input ended inside a frame that states its length.
   */
  finish(): Uint8Array | undefined {
    const rest = this.#splitter?.rest;
    if (!rest?.length && !this.#prefix) return undefined;
    if (this.#framing.lengthSize === 0) return rest;
    throw this.#damage("ERR_TRUNCATED", "is cut short: the data ends inside it");
  }

  async open(frame: Uint8Array): Promise<Uint8Array> {
    this.#checkLength(frame.length, "ERR_TRUNCATED");
    const { tagLength, additionalData: expected } = this.#framing;
    const parts = this.#separate(frame);
    const iv = checkBytes("the frame's iv", parts.iv ?? this.#framing.iv);
    const sealed = checkBytes("the frame's encryptedChunk", parts.encryptedChunk);
    const additionalData = parts.additionalData ?? expected ?? new Uint8Array();
    if (expected && !expected.equals(additionalData)) {
      throw this.#damage("ERR_CORRUPT", "carries other additional data than was asked for");
    }
    const plaintext = await webcrypto.subtle
      .decrypt({ name: "AES-GCM", iv, additionalData, tagLength }, await this.#getKey(), sealed)
      .catch(() => {
        // Once a frame has opened, the key is known to be right.
        if (this.#where.chunk > 0) throw this.#damage("ERR_CORRUPT", "is damaged or tampered with");
        throw new SecurityError(
          "ERR_WRONG_KEY",
          "The first frame does not open: the key or an option is wrong, or the frame is damaged.",
        );
      });
    const { chunk, position } = this.#where;
    this.#where = { chunk: chunk + 1, position: position + plaintext.byteLength };
    return new Uint8Array(plaintext);
  }

  #separate(frame: Uint8Array): GcmFrameParts {
    const { iv, hasIv, ivSize, lengthSize } = this.#framing;
    const inFrame = hasIv ? ivSize : 0;
    if (this.#separateData) return this.#separateData.call({ iv }, frame, inFrame, this.#dataSize);
    const start = lengthSize + inFrame;
    const end = frame.length - this.#dataSize;
    return {
      iv: hasIv ? frame.subarray(lengthSize, start) : iv,
      encryptedChunk: frame.subarray(start, end),
      additionalData: frame.subarray(end),
    };
  }

  #checkLength(length: number, ifShort: IntegrityError["code"]): number {
    if (length > this.#maxFrameSize) {
      throw new FormatError(
        "ERR_LIMIT",
        `Frame ${this.#where.chunk} is ${length} bytes long, above the limit of ` +
          `${this.#maxFrameSize}. If that is right, raise maxFrameSize.`,
      );
    }
    const { overhead, lengthSize, tagLength } = this.#framing;
    // A custom `separateData` may expect frames that have no IV and no additional data, so only the
    // length prefix and the tag are required then.
    const least = this.#separateData ? lengthSize + tagLength / 8 : overhead + this.#dataSize;
    if (length < least)
      throw this.#damage(ifShort, `is ${length} bytes long, too short for its tag`);
    return length;
  }

  #damage(code: IntegrityError["code"], what: string): IntegrityError {
    return new IntegrityError(code, `Frame ${this.#where.chunk} ${what}.`, this.#where);
  }
}
