import type { Layout } from "../../formats/layout.js";
import { isSameTime } from "../io/attributes.js";

// An update gives each target the modification time of its source. The two count as the same for
// as long as their times and plaintext sizes are, which takes no secret to see. This file does no
// I/O, so the plan of a folder and the update of one file can both ask it.

/**
 * The secrets of a Sealed file, beside the main one: none, the recovery key that the job was
 * given, or some other.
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
  /** Present if the file should be encrypted. "unknown" if its header is not of the format. */
  layout?: Layout | "unknown";
  /** Present if it has the header of a Sealed file. */
  secondSecret?: SecondSecret;
}

/** "unsure" means that only the contents can tell. */
export type Freshness = "fresh" | "stale" | "unsure";

/** @param timeStepMs How far the target's file system may have rounded the time. */
export function freshnessOf(
  source: FileFacts,
  target: FileFacts,
  { checksum = false, timeStepMs = 0 },
): Freshness {
  if (source.isBeingEdited || !haveSamePlainSize(source, target)) return "stale";
  if (checksum) return "unsure";
  const gap = Math.abs(source.mtimeMs - target.mtimeMs);
  if (isSameTime(source.mtimeMs, target.mtimeMs) || gap < timeStepMs) return "fresh";
  // A rekey may be all that moved the time, and writing the file again would cost it a secret.
  const mayBeRekeyed = target.secondSecret !== undefined && !target.hasCarriedTime;
  return mayBeRekeyed || target.secondSecret === "other" ? "unsure" : "stale";
}

/** A target that is cut short or foreign is made again. A source that is so fails its job. */
function haveSamePlainSize(source: FileFacts, target: FileFacts): boolean {
  const [read, written] = [source.layout, target.layout];
  if (read === "unknown" || written === "unknown") return false;
  if (read?.isPossible(source.size) === false) return false;
  if (written?.isPossible(target.size) === false) return false;
  const plainSize = read ? (written?.plainSizeOf(target.size) ?? target.size) : source.size;
  // Padding hides a few bytes of the plaintext's size, so it is also checked the other way.
  const holdsIt = (layout: Layout | undefined, size: number) =>
    !layout || layout.plainSizeOf(size) === plainSize || layout.storedSizeOf(plainSize) === size;
  return holdsIt(read, source.size) && holdsIt(written, target.size);
}
