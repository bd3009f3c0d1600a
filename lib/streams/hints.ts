import { types } from "node:util";
import { adviceOf, IntegrityError, withAdvice } from "../common/errors.js";
import type { Format } from "../formats/format.js";
import { isBlob } from "../store/blob-store.js";

export function isWebAddress(value: unknown): boolean {
  return (typeof value === "string" || value instanceof URL) && /^https?:\/\//i.test(String(value));
}

/** Returns advice to add to the error for a value that is not a stream or source, or else "". */
export function hintFor(value: unknown): string {
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) {
    return " (for bytes, pass new MemoryStream(bytes))";
  }
  if (isWebAddress(value)) return " (for a web address, pass await HttpStream.open(url))";
  if (isBlob(value)) return " (AesStream.open reads a Blob)";
  if (typeof value === "object" && value !== null && Symbol.asyncIterator in value) {
    return " (for a stream that cannot seek, use createEncryptStream or createDecryptStream)";
  }
  return "";
}

/**
 * Adds a hint about the journal to an IntegrityError, for data that was not opened by its path. The
 * journal is a file beside the encrypted one, and is found only through the path. Without it, a
 * file whose writer was killed looks damaged although nothing is lost.
 */
export function mentionJournal(error: unknown, format: Pick<Format, "journaled">): unknown {
  if (!(error instanceof IntegrityError) || !format.journaled) return error;
  const message =
    `${error.message} If this is a file that is being edited, or whose writer was killed, its ` +
    "last commit may be in the journal beside it (NAME.seekcrypt-journal). Open the file by its " +
    "path, which uses the journal.";
  return withAdvice(new IntegrityError(error.code, message, error), adviceOf(error));
}
