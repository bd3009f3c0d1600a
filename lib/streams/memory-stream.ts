import { constants } from "node:buffer";
import { randomUUID } from "node:crypto";
import { checkBytes, checkInteger } from "../common/arguments.js";
import { copyOf } from "../common/bytes.js";
import { revision } from "./internal.js";
import type { Revision } from "./internal.js";
import { ManagedStream } from "./managed-stream.js";

/** A stream over bytes in memory, which grows as needed. */
export class MemoryStream extends ManagedStream {
  /** Zero beyond `#length`, so that a gap needs no filling. */
  #memory: Buffer;
  #length: number;
  #revisionId: string | undefined;

  /** @param bytes The first content. It is copied. */
  constructor(bytes: Uint8Array = new Uint8Array()) {
    super();
    this.#memory = copyOf(checkBytes("bytes", bytes));
    this.#length = this.#memory.length;
  }

  /** A copy of the content. It also works after `close`. */
  toArray(): Buffer {
    return copyOf(this.#memory.subarray(0, this.#length));
  }

  /** @internal */
  protected override async load(position: number, length: number, scratch?: Buffer) {
    const bytes = this.#memory.subarray(position, Math.min(position + length, this.#length));
    return scratch ? scratch.subarray(0, bytes.copy(scratch)) : copyOf(bytes);
  }

  /** @internal */
  protected override async store(position: number, data: Buffer): Promise<void> {
    this.#setLength(Math.max(this.#length, position + data.length));
    this.#memory.set(data, position);
  }

  /** @internal */
  protected override async resize(length: number): Promise<void> {
    this.#setLength(length);
  }

  /** @internal */
  protected override async measure(): Promise<number> {
    return this.#length;
  }

  /** @internal */
  protected override async dispose(): Promise<void> {}

  /** @internal */
  override async [revision](): Promise<Revision> {
    return { id: (this.#revisionId ??= randomUUID()) };
  }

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
