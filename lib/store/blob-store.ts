import type { Revision, Store } from "./store.js";

/** The part of a Blob that is needed, on which Node's type and the DOM's agree. */
export interface BlobLike {
  readonly size: number;
  slice(start: number, end: number): { arrayBuffer(): Promise<ArrayBuffer> };
}

/** By its tag, since `instanceof` fails for a Blob of another realm. */
export function isBlob(value: unknown): value is BlobLike {
  return /^\[object (Blob|File)\]$/.test(Object.prototype.toString.call(value));
}

/** A Blob or File, which cannot change. */
export class BlobStore implements Store {
  readonly readable = true;
  readonly writable = false;
  readonly seekable = true;
  readonly file = undefined;

  constructor(private readonly blob: BlobLike) {}

  async read(position: number, length: number): Promise<Buffer> {
    const end = Math.min(position + length, this.blob.size);
    return Buffer.from(await this.blob.slice(Math.min(position, end), end).arrayBuffer());
  }

  async size(): Promise<number> {
    return this.blob.size;
  }

  async revision(): Promise<Revision> {
    return {};
  }

  async close(): Promise<void> {}
  async abort(): Promise<void> {}
}
