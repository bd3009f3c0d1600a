import { undoOnFailure } from "../common/errors.js";
import type { ReadAt } from "../common/async/pieces.js";
import type { OnTerm } from "../engine/chunks.js";
import { DigestCheck } from "../engine/digest-check.js";
import { Reader } from "../engine/reader.js";
import type { CipherOptions, Settings } from "../formats/settings.js";
import { sameStamp } from "../store/stamp.js";
import type { Stamp } from "../store/stamp.js";
import { isLocal } from "../store/platform.js";
import type { Revision } from "../store/store.js";
import { openCipherStore } from "../streams/open.js";
import { checkOpenOptions } from "../streams/open-options.js";
import { etagOf } from "./content.js";
import type { Content } from "./content.js";
import type { RangeQueue } from "./range-queue.js";

interface Parts {
  reader: Reader;
  settings: Settings;
  revision: Revision;
  queue: RangeQueue;
  stamp: Stamp | undefined;
}

/** An encrypted file that is open for any number of requests with the same secret. */
export class ServedFile implements Content {
  readonly length: number;
  readonly etag: string | undefined;
  readonly modified: Date | undefined;
  readonly givesNewMemory = true;
  readonly settings: Settings;
  readonly chunkSize: number;
  /**
   * While the file still has this stamp, its bytes are those of the commit that was opened. It is
   * missing if the stamp cannot show that, as on a network drive or while a writer is at work.
   */
  readonly stamp: Stamp | undefined;
  readonly #reader: Reader;
  readonly #queue: RangeQueue;
  #users = 1;
  #hasChanged = false;

  private constructor({ reader, settings, revision, queue, stamp }: Parts) {
    [this.#reader, this.#queue, this.settings, this.stamp] = [reader, queue, settings, stamp];
    [this.length, this.chunkSize] = [reader.length, reader.codec.layout.chunkSize];
    [this.etag, this.modified] = [etagOf(revision), revision.modified];
  }

  /**
   * Opens a file. The caller is its first user, and must `release` it.
   * @param before The file's stamp just before this call, if any later change is sure to alter it.
   */
  static async open(
    path: string,
    options: CipherOptions,
    queue: RangeQueue,
    before: Stamp | undefined,
  ): Promise<ServedFile> {
    const store = await openCipherStore(path, checkOpenOptions({ ...options, allowAppends: true }));
    const describe = async () => {
      const { engine: reader, settings, base } = store;
      if (!(reader instanceof Reader)) throw new Error("The path no longer leads to a file.");
      // Over a network, only an open gets a fresh stamp.
      const isTrusted = before && isLocal(path) && sameStamp(before, base.file?.stamp());
      const stamp = isTrusted ? before : undefined;
      return new ServedFile({ reader, settings, revision: await store.revision(), queue, stamp });
    };
    return undoOnFailure(describe, () => store.abort());
  }

  /** Adds a user, who must `release` the file. */
  retain(): this {
    this.#users++;
    return this;
  }

  /** The last user to release the file closes it. It was only read, so no failure loses data. */
  release(): void {
    if (--this.#users === 0) this.#reader.store.abort().catch(() => undefined);
  }

  readerOf(start: number, end: number): ReadAt {
    const isWhole = start === 0 && end === this.length;
    const digest = isWhole ? new DigestCheck(this.#reader.unreadTerm) : undefined;
    return async (position, count) => {
      if (this.#users === 0) throw new Error("The file has been closed.");
      // A read can outlive its request. A descriptor that was closed under it might be reused.
      this.retain();
      try {
        const bytes =
          (await this.#readDirectly(position, count, digest?.add)) ??
          (await this.#reader.readStored(position, count, digest?.add));
        // This comes before the last bytes go out, so that nobody takes the result for whole.
        if (position + count === end) digest?.assertOneVersion();
        return bytes;
      } finally {
        this.release();
      }
    };
  }

  /** Reads from the file's descriptor. It resolves to undefined where the engine must read. */
  async #readDirectly(start: number, count: number, onTerm?: OnTerm): Promise<Buffer | undefined> {
    const { codec, storedSize, store } = this.#reader;
    const { file } = store;
    // The engine's cache serves reads that are smaller than a chunk.
    if (!this.stamp || !file || count < this.chunkSize || this.#hasChanged) return undefined;
    const [fd, end, needsTerms] = [file.handle.fd, start + count, onTerm !== undefined];
    const task = { recipe: codec.recipe, fd, storedSize, start, end, needsTerms };
    const range = await this.#queue.decrypt(task, codec);
    // Chunks of an edit that is not committed pass their tags too, so only the stamp rules them out.
    if (!sameStamp(this.stamp, file.stamp())) this.#hasChanged = true;
    if (!range || this.#hasChanged) return undefined;
    for (const [index, term] of range.terms) onTerm?.(index, term);
    // A Buffer that comes from another thread arrives as a plain Uint8Array.
    return Buffer.from(range.plaintext.buffer, range.plaintext.byteOffset, count);
  }
}
