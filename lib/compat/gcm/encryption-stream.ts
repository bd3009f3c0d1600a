import { randomBytes, webcrypto } from "node:crypto";
import { TransformStream } from "node:stream/web";
import { checkBoolean, checkBytes, checkInteger } from "../../common/checks/arguments.js";
import { FormatError, SecurityError } from "../../common/errors.js";
import type { WebReadable, WebWritable } from "../../common/web-types/web-streams.js";
import { bytesOfChunk, DEFAULT_MAX_FRAME_SIZE, framingOf, keySource } from "./framing.js";
import type { GcmOptions } from "./framing.js";
import { concat } from "./helpers.js";

export interface AesGcmEncryptionOptions extends GcmOptions {
  /**
   * Builds the part of a frame that follows its length prefix. The default joins the IV, the
   * ciphertext with its tag, and the additional data, in that order.
   */
  concatData?: (
    iv: Uint8Array,
    encryptedChunk: Uint8Array,
    additionalData: Uint8Array,
  ) => Uint8Array;
  /** Allows a second frame under a fixed `iv`. That reveals the plaintext and allows forgery. */
  allowIvReuse?: boolean;
}

/**
 * Encrypts each write as one AES-GCM frame, or as several if it is over 64 MiB.
 *
 * @example
 * ```js
 * import { buffer } from "node:stream/consumers";
 * import { AesGcmEncryptionStream, generateKey } from "seekcrypt";
 *
 * const encrypting = new AesGcmEncryptionStream({ key: generateKey() });
 * const frame = await buffer(new Blob(["hello"]).stream().pipeThrough(encrypting));
 * console.log(frame.length); // => 37
 * ```
 */
export class AesGcmEncryptionStream extends TransformStream<Uint8Array, Uint8Array> {
  declare readonly readable: WebReadable;
  declare readonly writable: WebWritable;

  constructor(options: AesGcmEncryptionOptions) {
    const getKey = keySource(options, "encrypt");
    const framing = framingOf(options);
    const { tagLength, lengthSize, additionalData = new Uint8Array() } = framing;
    const allowIvReuse = checkBoolean("allowIvReuse", options.allowIvReuse ?? false);
    const concatData: Required<AesGcmEncryptionOptions>["concatData"] =
      options.concatData ??
      ((iv, ...rest) => (framing.hasIv ? concat(iv, ...rest) : concat(...rest)));
    checkInteger(
      "the length of additionalData",
      additionalData.length,
      0,
      DEFAULT_MAX_FRAME_SIZE / 2,
    );
    const maxPlaintext = DEFAULT_MAX_FRAME_SIZE - framing.overhead - additionalData.length;
    let frames = 0;

    async function seal(plaintext: Buffer): Promise<Uint8Array> {
      if (framing.iv && frames++ > 0 && !allowIvReuse) {
        throw new SecurityError(
          "ERR_NONCE_REUSE",
          "A second frame under one IV breaks AES-GCM. Leave out iv, so that each frame gets " +
            "its own, or pass allowIvReuse: true.",
        );
      }
      const iv = framing.iv ?? randomBytes(framing.ivSize);
      const parameters = { name: "AES-GCM", iv, additionalData, tagLength };
      const sealed = await webcrypto.subtle.encrypt(parameters, await getKey(), plaintext);
      const body = concatData(concat(iv), new Uint8Array(sealed), concat(additionalData));
      const length = lengthSize + checkBytes("the result of concatData", body).length;
      if (length > DEFAULT_MAX_FRAME_SIZE) {
        throw new FormatError("ERR_LIMIT", "concatData made a frame of over 64 MiB. Write less.");
      }
      if (lengthSize === 0) return body;
      const prefix = Buffer.alloc(lengthSize);
      prefix.writeUInt32BE(length);
      return concat(prefix, body);
    }

    super({
      async transform(chunk, controller) {
        const plaintext = bytesOfChunk(chunk);
        let offset = 0;
        // The loop runs at least once, so an empty write also produces a frame.
        do controller.enqueue(await seal(plaintext.subarray(offset, (offset += maxPlaintext))));
        while (offset < plaintext.length);
      },
    });
  }
}
