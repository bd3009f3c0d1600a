import { checkBoolean, checkBytes } from "../common/checks/arguments.js";
import { copyOf } from "../common/bytes.js";
import { warnOfMisspellings } from "../common/checks/option-names.js";
import type { WebBuffer } from "../common/web-types/returned-bytes.js";
import { MemoryStore } from "../store/memory-store.js";
import { StoreStream } from "./store-stream.js";
import { stateOf } from "./stream-state.js";

/**
 * A stream over bytes in memory, which grows as needed. After `close`, a seek opens it again.
 *
 * @example
 * ```js
 * import { MemoryStream } from "seekcrypt";
 *
 * const stream = new MemoryStream(Buffer.from("hello"));
 * await stream.writeAt(5, Buffer.from(" world"));
 * console.log(String(stream.toArray())); // => hello world
 * ```
 */
export class MemoryStream extends StoreStream {
  readonly #store: MemoryStore;

  /**
   * @param bytes The stream starts with a copy of these bytes.
   * @param options With `copy: false`, the stream works on `bytes` itself until it outgrows them.
   */
  constructor(bytes?: Uint8Array | null, options?: { copy?: boolean }) {
    warnOfMisspellings("memory", options);
    const given = checkBytes("bytes", bytes ?? new Uint8Array());
    const store = new MemoryStore(
      checkBoolean("copy", options?.copy ?? true) ? copyOf(given) : given,
    );
    super(store);
    this.#store = store;
    stateOf(this).canReopen = true;
  }

  /** This is Salmon 2's name for `getLength`. */
  length(): Promise<number> {
    return this.getLength();
  }

  /** Returns a copy of the content. It also works after `close`. */
  toArray(): WebBuffer {
    return copyOf(this.#store.content);
  }
}
