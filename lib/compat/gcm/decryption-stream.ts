import { TransformStream } from "node:stream/web";
import type { WebReadable, WebWritable } from "../../common/web-types/web-streams.js";
import { FrameReader } from "./frame-reader.js";
import type { AesGcmDecryptionOptions } from "./frame-reader.js";
import { bytesOfChunk } from "./framing.js";

/**
 * Decrypts the frames of an `AesGcmEncryptionStream`. It cannot detect frames that were dropped,
 * repeated or reordered, nor data that was cut off between two frames.
 *
 * @example
 * ```js
 * import { text } from "node:stream/consumers";
 * import { AesGcmDecryptionStream, AesGcmEncryptionStream, generateKey } from "seekcrypt";
 *
 * const key = generateKey();
 * const frames = new Blob(["hello"]).stream().pipeThrough(new AesGcmEncryptionStream({ key }));
 * console.log(await text(frames.pipeThrough(new AesGcmDecryptionStream({ key })))); // => hello
 * ```
 */
export class AesGcmDecryptionStream extends TransformStream<Uint8Array, Uint8Array> {
  declare readonly readable: WebReadable;
  declare readonly writable: WebWritable;

  constructor(options: AesGcmDecryptionOptions) {
    const reader = new FrameReader(options);
    super({
      async transform(chunk, controller) {
        for (const frame of reader.push(bytesOfChunk(chunk))) {
          controller.enqueue(await reader.open(frame));
        }
      },
      async flush(controller) {
        const last = reader.finish();
        if (last) controller.enqueue(await reader.open(last));
      },
    });
  }
}
