import type { Revision, Store } from "./store.js";

/** The library needs only these members of a Blob. Node's type and the DOM's both have them. */
export interface BlobLike {
  readonly size: number;
  slice(start: number, end: number): { arrayBuffer(): Promise<ArrayBuffer> };
}

/** Recognises a Blob by its tag, because `instanceof` fails for a Blob from another realm. */
export function isBlob(value: unknown): value is BlobLike {
  return /^\[object (Blob|File)\]$/.test(Object.prototype.toString.call(value));
}

/** A read-only store over a Blob or a File. */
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
