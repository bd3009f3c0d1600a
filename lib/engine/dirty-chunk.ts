import type { OnTerm } from "./chunks.js";

/** The plaintext of a chunk that is being changed. */
export class DirtyChunk {
  /** `bytes` is current from here up to `to`. The rest of the chunk is still in storage. */
  from = 0;
  to = 0;
  /** It has bytes that storage lacks. */
  isUnsaved = false;
  /** The digest term of the stored chunk that `complete` took its bytes from. */
  storedTerm: bigint | undefined;

  /** @param storedLength The bytes of this chunk that storage holds. */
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

  /** Whether a write to this part leaves the current bytes in one run. */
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

  /** Fills in the rest of the chunk around what was written. */
  async complete(readStored: (count: number, onTerm: OnTerm) => Promise<Buffer>): Promise<void> {
    if (this.isWhole) return;
    const stored = await readStored(this.storedLength, (_, term) => (this.storedTerm = term));
    this.bytes.set(stored.subarray(0, this.from));
    this.bytes.set(stored.subarray(this.to), this.to);
    this.from = 0;
    this.to = Math.max(this.to, stored.length);
  }

  /** Cuts a chunk that is whole. */
  truncate(length: number): void {
    this.to = length;
    this.storedLength = 0;
    this.isUnsaved = true;
  }
}
