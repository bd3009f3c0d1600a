import type { Codec } from "../../formats/format.js";
import type { Layout } from "../../formats/layout.js";
import { assertHeader } from "../../formats/table.js";
import { MemoryStore } from "../../store/memory-store.js";
import { tryOrUndefined } from "../../common/errors.js";
import type { CipherStore } from "../cipher-store.js";
import { isLibraryMethod, stateOf } from "../stream-state.js";

/**
 * Finds the layout of a stream that one of Salmon's constructors made. Such a stream opens its file
 * at the first read or write, but Salmon's programs ask for sizes and positions before that.
 * A header that is read here is not verified, so it never decides how anything is decrypted.
 */
export class EarlyLayout {
  readonly #store: CipherStore;
  readonly #baseStream: object | undefined;
  #found: Layout | undefined;

  /** @param known If the caller already has the file's codec, its layout is used as it is. */
  constructor(store: CipherStore, baseStream?: object, known?: Codec) {
    this.#store = store;
    this.#baseStream = baseStream;
    this.#found = known?.layout;
  }

  /** Returns the layout, or undefined if finding it would take I/O. */
  now(): Layout | undefined {
    const { engine, settings, writable } = this.#store;
    const layout = engine?.codec.layout ?? this.#found;
    if (layout) return layout;
    // A Salmon writer makes its own header, and a format without magic bytes has only one layout.
    const { format } = settings;
    if (!format.magic || (writable && format.name === "salmon")) return this.#ofNewFile();
    const stream = this.#baseStream;
    const memory = stream && isLibraryMethod(stream, "readAt") && stateOf(stream).store;
    return memory instanceof MemoryStore ? this.#statedBy(memory.content) : undefined;
  }

  /** Returns the layout, and reads the header if it must. The base must be able to seek. */
  async find(): Promise<Layout | undefined> {
    const { base, settings } = this.#store;
    const layout = this.now();
    if (layout) return layout;
    // A header that is bad or unreadable is ignored here. The stream's first read reports it.
    const header = await base.read(0, settings.format.headerSize).catch(() => undefined);
    return (this.#found = header && this.#statedBy(header));
  }

  #ofNewFile(): Layout {
    const { settings } = this.#store;
    return settings.format.layout(settings.format.authenticates(settings) ? settings.chunkSize : 0);
  }

  #statedBy(start: Buffer): Layout | undefined {
    const { settings, writable } = this.#store;
    if (writable && start.length === 0) return this.#ofNewFile();
    const header = start.subarray(0, settings.format.headerSize);
    return tryOrUndefined(() => {
      assertHeader(settings.format, header);
      return settings.format.describe(header).layout;
    });
  }
}
