import type { Layout } from "../../formats/layout.js";
import { isSameTime } from "../io/attributes.js";

// An update gives each target the mtime of its source. A target is up to date while it has that
// mtime and the same plaintext size, and both can be checked without the secret. This file does no
// I/O, so it serves the planning of a folder job as well as the update of one file.

/**
 * What a Sealed file has beside its main secret: nothing, the recovery key that the job was given,
 * or some other secret.
 */
export type SecondSecret = "none" | "recovery key" | "other";

/** What an update needs to know of a file. */
export interface FileFacts {
  size: number;
  mode: number;
  mtimeMs: number;
  /** The modification time was copied from another file, and is not that of a write. */
  hasCarriedTime: boolean;
  /** The file has a journal, so its size and time may not be those of its last commit. */
  isBeingEdited?: boolean;
  /**
   * The layout of an encrypted file, or "unknown" if its header is not valid. Plaintext has none.
   */
  layout?: Layout | "unknown";
  /** Set only for a file that has a Sealed header. */
  secondSecret?: SecondSecret;
}

/** Whether a target is up to date. "unsure" means that only comparing the contents can tell. */
export type Freshness = "fresh" | "stale" | "unsure";

/**
 * Judges a target by its time and size.
 * @param timeStepMs How far the target's file system may have rounded the time.
 */
export function freshnessOf(
  source: FileFacts,
  target: FileFacts,
  { checksum = false, timeStepMs = 0 },
): Freshness {
  if (source.isBeingEdited || !haveSamePlainSize(source, target)) return "stale";
  if (checksum) return "unsure";
  const gap = Math.abs(source.mtimeMs - target.mtimeMs);
  if (isSameTime(source.mtimeMs, target.mtimeMs) || gap < timeStepMs) return "fresh";
  // The mtimes differ, but that may be only because the target was rekeyed. Rewriting the target
  // would drop the secret that the rekey added, so the caller must compare the contents first.
  const mayBeRekeyed = target.secondSecret !== undefined && !target.hasCarriedTime;
  return mayBeRekeyed || target.secondSecret === "other" ? "unsure" : "stale";
}

/**
 * Whether both files hold the same amount of plaintext. It is false if either is cut short or not
 * of its format.
 */
function haveSamePlainSize(source: FileFacts, target: FileFacts): boolean {
  const [read, written] = [source.layout, target.layout];
  if (read === "unknown" || written === "unknown") return false;
  if (read?.isPossible(source.size) === false) return false;
  if (written?.isPossible(target.size) === false) return false;
  const plainSize = read ? (written?.plainSizeOf(target.size) ?? target.size) : source.size;
  // A padded format does not show the exact plaintext size. So we also ask whether each file has
  // the size that the other's plaintext would give it.
  const holdsIt = (layout: Layout | undefined, size: number) =>
    !layout || layout.plainSizeOf(size) === plainSize || layout.storedSizeOf(plainSize) === size;
  return holdsIt(read, source.size) && holdsIt(written, target.size);
}
