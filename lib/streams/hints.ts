import { types } from "node:util";
import { isBlob } from "../store/blob-store.js";

export function isWebAddress(value: unknown): boolean {
  return (typeof value === "string" || value instanceof URL) && /^https?:\/\//i.test(String(value));
}

/** For a value that was given in place of a stream or a source: how to make one of it. */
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
