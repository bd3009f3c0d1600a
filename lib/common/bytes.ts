export const KiB = 1024;
export const MiB = 1024 * KiB;
export const NO_BYTES = Buffer.alloc(0);

export function totalLength(parts: readonly Uint8Array[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}

/**
 * Concatenates the parts into a Buffer with its own ArrayBuffer. `Buffer.concat` and `Buffer.from`
 * put small results in Node's shared pool, where a key or plaintext could be read through the
 * `.buffer` of an unrelated Buffer.
 */
export function join(parts: readonly Uint8Array[]): Buffer {
  const joined = Buffer.allocUnsafeSlow(totalLength(parts));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

export function copyOf(bytes: Uint8Array): Buffer {
  return join([bytes]);
}

export function isAllZero(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte === 0);
}

/** Returns the number as eight big-endian bytes. */
export function uint64(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeUInt32BE(Math.floor(value / 2 ** 32), 0);
  bytes.writeUInt32BE(value % 2 ** 32, 4);
  return bytes;
}

export function* slices(bytes: Buffer, size: number): Generator<Buffer> {
  for (let start = 0; start < bytes.length; start += size) {
    yield bytes.subarray(start, start + size);
  }
}

/**
 * Copies the part of `source` that overlaps `target`. Both are ranges of one file, and `sourceAt`
 * and `targetAt` are the offsets at which they start.
 */
export function overlay(target: Buffer, targetAt: number, source: Buffer, sourceAt: number): void {
  const start = Math.max(targetAt, sourceAt);
  const end = Math.min(targetAt + target.length, sourceAt + source.length);
  if (start < end) source.copy(target, start - targetAt, start - sourceAt, end - sourceAt);
}
