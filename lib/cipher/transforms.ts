import { Transform } from "node:stream";
import { join, totalLength } from "../common/bytes.js";
import type { CipherOptions } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { RandomAccessStream } from "../storage/random-access-stream.js";
import { Pump } from "./pumps.js";

export interface JobOptions extends CipherOptions {
  signal?: AbortSignal;
}

/** A Transform from plaintext to a whole encrypted file. Only its end writes the end mark. */
export function createEncryptStream(options: JobOptions): Transform {
  return transformOf(Pump.encrypting(settingsFor(options, true)), options.signal);
}

/**
 * A Transform from an encrypted file to plaintext. Each chunk is verified before it is passed on,
 * but only the end of the stream proves that none is missing.
 */
export function createDecryptStream(options: JobOptions): Transform {
  return transformOf(Pump.decrypting(settingsFor(options, false)), options.signal);
}

export function transformOf(pump: Pump, signal?: AbortSignal): Transform {
  const emit = (parts: Buffer[]) => {
    if (totalLength(parts) > 0) transform.push(parts.length === 1 ? parts[0] : join(parts));
  };
  const transform = new Transform({
    signal,
    highWaterMark: RandomAccessStream.DEFAULT_BUFFER_SIZE,
    transform(data: Buffer, _encoding, done) {
      pump.push(data, emit).then(() => done(), done);
    },
    flush(done) {
      pump.finish(emit).then(() => done(), done);
    },
  });
  return transform;
}
