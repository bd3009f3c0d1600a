// The files in this folder implement Sealed without Node. Browsers read and write files with them,
// and an encrypted view uses them on both platforms.

/**
 * This is a Uint8Array over a plain ArrayBuffer, which Web APIs require. It is not written as
 * `Uint8Array<ArrayBuffer>`, because that does not compile before TypeScript 5.7.
 */
export type Bytes = ReturnType<Uint8Array["slice"]>;

export function lengthOf(parts: Uint8Array[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}

/** Copies the parts, one after another, into a new array. */
export function concat(...parts: Uint8Array[]): Bytes {
  return joinInto(new Uint8Array(lengthOf(parts)), parts);
}

/** Copies the parts, one after another, into an array of their total length, and returns it. */
export function joinInto(target: Bytes, parts: Uint8Array[]): Bytes {
  let offset = 0;
  for (const part of parts) {
    target.set(part, offset);
    offset += part.length;
  }
  return target;
}

/** Returns `a` XOR the start of `b`, in a new array that is as long as `a`. */
export function xor(a: Uint8Array, b: Uint8Array): Bytes {
  const result = new Uint8Array(a.length);
  for (let i = 0; i < a.length; i++) result[i] = (a[i] ?? 0) ^ (b[i] ?? 0);
  return result;
}

/**
 * Returns whether `tag` equals the start of `mac`, in a time that does not depend on their bytes.
 */
export function tagMatches(mac: Uint8Array, tag: Uint8Array): boolean {
  let difference = 0;
  for (let i = 0; i < tag.length; i++) difference |= (tag[i] ?? 0) ^ (mac[i] ?? 0);
  return tag.length >= 16 && tag.length <= mac.length && difference === 0;
}

/** Encodes an integer in eight big-endian bytes. A negative one is stored in two's complement. */
export function uint64(value: number): Bytes {
  const bytes = new Uint8Array(8);
  let rest = value;
  for (let i = 7; i >= 0; i--, rest = Math.floor(rest / 256)) bytes[i] = rest % 256;
  return bytes;
}
