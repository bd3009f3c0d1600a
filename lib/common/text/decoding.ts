// Browsers load this file too, so it uses nothing of Node's.

/** Decodes UTF-8, or UTF-16 after a byte-order mark. It returns undefined for invalid text. */
export function decodeText(bytes: Uint8Array): string | undefined {
  const [first, second] = bytes;
  if (first === 0xfe && second === 0xff && bytes.length % 2 === 0) {
    // A Node that was built without ICU cannot decode big-endian text, so each pair is swapped.
    return decodeText(Uint8Array.from(bytes, (_, i) => bytes[i ^ 1] ?? 0));
  }
  const encoding = first === 0xff && second === 0xfe ? "utf-16le" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
