import { createCipheriv } from "node:crypto";

/** Returns a source of bytes that never repeat, so that no part of a file can pass for another. */
export function noiseSource() {
  const cipher = createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16));
  return (size) => cipher.update(Buffer.alloc(size));
}
