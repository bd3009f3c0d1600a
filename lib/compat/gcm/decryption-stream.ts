import { TransformStream } from "node:stream/web";
import type { WebReadable, WebWritable } from "../../common/web-streams.js";
import { FrameReader } from "./frame-reader.js";
import type { AesGcmDecryptionOptions } from "./frame-reader.js";
import { bytesOfChunk } from "./framing.js";

/**
 * Turns AES-GCM frames back into the writes that made them. It cannot see frames that were
 * dropped, repeated or reordered, nor a cut between two frames.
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
