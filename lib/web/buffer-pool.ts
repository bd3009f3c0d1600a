import type { Bytes } from "../formats/sealed/portable/bytes.js";

/** Memory is handed out in multiples of this size, and anything smaller is not worth reusing. */
const UNIT = 4096;

/**
 * Reuses temporary buffers, because in Chromium allocating 64 KiB takes about as long as hashing
 * it. A pooled buffer is overwritten later, so it must never be returned to the library's caller.
 */
export class BufferPool {
  /** The list is held weakly, so the garbage collector frees the memory of a pool that is idle. */
  #spare: WeakRef<ArrayBuffer[]> | undefined;

  /** Returns an array that the caller owns until it gives it back. It may hold old bytes. */
  take(length: number): Bytes {
    if (length < UNIT) return new Uint8Array(length);
    const spare = this.#spare?.deref()?.pop();
    const memory =
      spare && spare.byteLength >= length
        ? spare
        : new ArrayBuffer(Math.ceil(length / UNIT) * UNIT);
    return new Uint8Array(memory, 0, length);
  }

  /** Takes back an array from `take`. Nothing may read or write that array afterwards. */
  giveBack({ buffer }: Bytes): void {
    if (buffer.byteLength < UNIT) return;
    const spare = this.#spare?.deref();
    if (spare) spare.push(buffer);
    else this.#spare = new WeakRef([buffer]);
  }
}
