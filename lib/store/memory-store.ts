import { constants } from "node:buffer";
import { randomUUID } from "node:crypto";
import { checkInteger } from "../common/checks/arguments.js";
import { copyOf, totalLength } from "../common/bytes.js";
import type { Revision, WritableStore } from "./store.js";

/** A store in memory, which grows as needed. */
export class MemoryStore implements WritableStore {
  readonly readable = true;
  readonly writable = true;
  readonly seekable = true;
  readonly file = undefined;
  /** All bytes past `#length` are kept at zero, so a write past the end need not fill the gap. */
  #memory: Buffer;
  #length: number;
  #revisionId: string | undefined;

  constructor(memory: Buffer) {
    this.#memory = memory;
    this.#length = memory.length;
  }

  /** Returns the content without copying it. The result is valid only until the next change. */
  get content(): Buffer {
    return this.#memory.subarray(0, this.#length);
  }

  async read(position: number, length: number, scratch?: Buffer): Promise<Buffer> {
    const bytes = this.content.subarray(position, position + length);
    return scratch ? scratch.subarray(0, bytes.copy(scratch)) : copyOf(bytes);
  }

  async write(position: number, parts: Buffer[]): Promise<void> {
    this.#setLength(Math.max(this.#length, position + totalLength(parts)));
    parts.reduce((offset, part) => offset + part.copy(this.#memory, offset), position);
  }

  async truncate(length: number): Promise<void> {
    this.#setLength(length);
  }

  async size(): Promise<number> {
    return this.#length;
  }

  async revision(): Promise<Revision> {
    return { id: (this.#revisionId ??= randomUUID()) };
  }

  async commit(): Promise<void> {}
  async close(): Promise<void> {}
  async abort(): Promise<void> {}

  #setLength(length: number): void {
    checkInteger("the length of a MemoryStream", length, 0, constants.MAX_LENGTH);
    if (length > this.#memory.length) {
      const doubled = Math.min(2 * this.#memory.length, constants.MAX_LENGTH);
      const grown = Buffer.alloc(Math.max(length, doubled));
      this.#memory.copy(grown, 0, 0, this.#length);
      this.#memory = grown;
    }
    if (length < this.#length) this.#memory.fill(0, length, this.#length);
    this.#length = length;
    this.#revisionId = undefined;
  }
}
