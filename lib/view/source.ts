import { StreamError } from "../common/errors.js";
import type { BlobLike } from "../store/blob-store.js";
import { readBlob } from "./blob.js";

/** A view encrypts the plaintext that a ViewSource gives it. */
export interface ViewSource {
  readonly size: number;
  /** This is the modification time in whole milliseconds, or 0 if the source has none. */
  readonly time: number;
  /**
   * This is true if the platform may keep reading a file that has changed, without an error and
   * without updating its modification time.
   */
  readonly mayMissChanges?: boolean;
  /**
   * Returns exactly `length` bytes from `position`. It throws if the source's size or modification
   * time no longer matches `size` and `time`.
   */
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
      // Reading an empty slice may not touch the file, and so would not detect a change. An empty
      // read therefore also fetches the byte before `position`, and discards it.
      const extra = length === 0 && position > 0 ? 1 : 0;
      const bytes = await readBlob(blob, position - extra, length + extra);
      if (!bytes || blob.size !== size || timeOf() !== time) throw viewSourceChanged();
      return bytes.subarray(extra);
    },
  };
}

/**
 * Returns whether this platform fails a read of a File that has changed on disk since the user
 * chose it. Chromium does, and Firefox does not. This cannot be feature-detected, so the user agent
 * decides: Chromium, Node, Bun, Deno and an absent user agent give true.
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
