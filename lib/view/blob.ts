import type { Bytes } from "../formats/sealed/portable/bytes.js";
import type { BlobLike } from "../store/blob-store.js";

/**
 * Returns exactly these bytes of a Blob, or undefined if the file behind it has changed or gone.
 */
export async function readBlob(
  blob: BlobLike,
  position: number,
  length: number,
): Promise<Bytes | undefined> {
  try {
    const bytes = new Uint8Array(await blob.slice(position, position + length).arrayBuffer());
    return bytes.length === length ? bytes : undefined;
  } catch (error) {
    // Chromium and Node report a changed file with the first two names, and Firefox with the third.
    if (/^(NotReadable|NotFound|Abort)Error$/.test((error as Error).name)) return undefined;
    throw error;
  }
}
