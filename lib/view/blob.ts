import type { Bytes } from "../formats/sealed/portable/bytes.js";
import type { BlobLike } from "../store/blob-store.js";

/**
 * Reads `length` bytes of a Blob at `position`, into memory that no other code can change. It
 * returns undefined if the read is short, or if the platform reports that the file behind the Blob
 * has changed or gone.
 */
export async function readBlob(
  blob: BlobLike,
  position: number,
  length: number,
): Promise<Bytes | undefined> {
  try {
    const slice = blob.slice(position, position + length);
    const bytes = new Uint8Array(await slice.arrayBuffer());
    if (bytes.length !== length) return undefined;
    // A native Blob returns a new ArrayBuffer each time. A Blob-like object may return a buffer
    // that it keeps and changes later, so its bytes are copied.
    return slice.arrayBuffer === Blob.prototype.arrayBuffer ? bytes : bytes.slice();
  } catch (error) {
    // Chromium and Node report a changed file with the first two names. Firefox uses the third,
    // but only if the file has gone or become shorter.
    if (/^(NotReadable|NotFound|Abort)Error$/.test((error as Error).name)) return undefined;
    throw error;
  }
}
