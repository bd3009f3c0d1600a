import { checkBytes } from "../common/arguments.js";
import { copyOf } from "../common/bytes.js";
import { MemoryStore } from "../store/memory-store.js";
import { StoreStream } from "./store-stream.js";

/** A stream over bytes in memory, which grows as needed. */
export class MemoryStream extends StoreStream {
  readonly #store: MemoryStore;

  /** @param bytes The first content. It is copied. */
  constructor(bytes: Uint8Array = new Uint8Array()) {
    const store = new MemoryStore(copyOf(checkBytes("bytes", bytes)));
    super(store);
    this.#store = store;
  }

  /** A copy of the content. It also works after `close`. */
  toArray(): Buffer {
    return copyOf(this.#store.content);
  }
}
