import { copyOf } from "./bytes.js";

/** Reads UTF-8, or UTF-16 that starts with its byte order mark. Undefined for anything else. */
export function decodeText(bytes: Buffer): string | undefined {
  const mark = bytes.toString("hex", 0, 2);
  if (mark === "feff" && bytes.length % 2 === 0) return decodeText(copyOf(bytes).swap16());
  try {
    return new TextDecoder(mark === "fffe" ? "utf-16le" : "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
