import { StreamError } from "../common/errors.js";
import type { BlobLike } from "../store/blob-store.js";
import { readBlob } from "./blob.js";

/** A view encrypts the plaintext that a ViewSource gives it. */
export interface ViewSource {
  readonly size: number;
  /** This is the modification time in whole milliseconds, or 0 if the source has none. */
  readonly time: number;
  /** The platform may go on reading after the file has changed, with no error and the old time. */
  readonly mayMissChanges?: boolean;
  /** Returns exactly these bytes. It throws if the source's size or time is no longer as above. */
  read(position: number, length: number): Promise<Uint8Array>;
}

export function blobSource(blob: BlobLike & { lastModified?: number }): ViewSource {
  const timeOf = () => Math.floor(blob.lastModified ?? 0);
  const [size, time] = [blob.size, timeOf()];
  return {
    size,
    time,
    mayMissChanges: !reportsChangedFiles(),
    async read(position, length) {
      // A platform need not look at the file for an empty slice, so one earlier byte is read too.
      const extra = length === 0 && position > 0 ? 1 : 0;
      const bytes = await readBlob(blob, position - extra, length + extra);
      if (!bytes || blob.size !== size || timeOf() !== time) throw viewSourceChanged();
      return bytes.subarray(extra);
    },
  };
}

/**
 * Whether this platform is taken to refuse a read of a picked file that has changed. Chromium does,
 * and Firefox does not. No feature shows the difference, so this goes by the user agent, and any
 * other browser counts as one that does not.
 */
function reportsChangedFiles(): boolean {
  const { navigator } = globalThis as { navigator?: { userAgent?: string } };
  return /^$|Chrome\/|^(Node\.js|Bun|Deno)\//.test(navigator?.userAgent ?? "");
}

export function viewSourceChanged(): StreamError {
  return new StreamError(
    "ERR_SOURCE_CHANGED",
    "The source has changed since its encrypted view was first made. " +
      "Discard the parts that were sent, and start again without resume.",
  );
}
