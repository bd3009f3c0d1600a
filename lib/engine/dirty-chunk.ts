import type { OnTerm } from "./chunks.js";

/** Holds the plaintext of a chunk while that chunk is being changed. */
export class DirtyChunk {
  /** Only the part of `bytes` from `from` up to `to` is valid. The rest has not been read yet. */
  from = 0;
  to = 0;
  /** This is true while the chunk has changes that have not been stored. */
  isUnsaved = false;
  /**
   * The value that the stored version of this chunk contributes to the file's digest. It is set
   * only if `complete` had to read that version.
   */
  storedTerm: bigint | undefined;

  /** @param storedLength The store holds this many plaintext bytes of the chunk. */
  constructor(
    readonly bytes: Buffer,
    private storedLength: number,
  ) {}

  get isWhole(): boolean {
    return this.from === 0 && this.to >= this.storedLength;
  }

  get grows(): boolean {
    return this.to > this.storedLength;
  }

  /** Returns whether a write to this range would leave no gap among the valid bytes. */
  adjoins(from: number, to: number): boolean {
    return this.from === this.to || (from <= this.to && to >= this.from);
  }

  write(offset: number, data: Buffer): void {
    const isEmpty = this.from === this.to;
    this.from = isEmpty ? offset : Math.min(this.from, offset);
    this.to = Math.max(this.to, offset + data.length);
    this.bytes.set(data, offset);
    this.isUnsaved = true;
  }

  /** Reads the stored chunk, and fills in the bytes before and after those that were written. */
  async complete(readStored: (count: number, onTerm: OnTerm) => Promise<Buffer>): Promise<void> {
    if (this.isWhole) return;
    const stored = await readStored(this.storedLength, (_, term) => (this.storedTerm = term));
    this.bytes.set(stored.subarray(0, this.from));
    this.bytes.set(stored.subarray(this.to), this.to);
    this.from = 0;
    this.to = Math.max(this.to, stored.length);
  }

  /** Shortens the chunk. The caller must have called `complete` first. */
  truncate(length: number): void {
    this.to = length;
    this.storedLength = 0;
    this.isUnsaved = true;
  }
}
