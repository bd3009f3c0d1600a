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
  /** A file is quick to read, and the socket's own buffer keeps the client supplied meanwhile. */
  readonly readsAhead = false;
  readonly settings: Settings;
  readonly chunkSize: number;
  /**
   * The file's `stat` result when it was opened. While `stat` still gives the same, the file is
   * unchanged. It is missing if `stat` cannot be relied on, as on a network drive or during an
   * edit.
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
   * @param before The file's `stat` result from just before this call. Pass undefined if a later
   *   change to the file might not show in `stat`.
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
      // A network file system may answer `stat` from a cache until the file is opened again, so
      // `stat` is trusted to show changes only for a local file.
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

  /**
   * Removes a user, and closes the file after the last one. An error in closing is ignored, since
   * the file was only read.
   */
  release(): void {
    if (--this.#users === 0) this.#reader.store.abort().catch(() => undefined);
  }

  readerOf(start: number, end: number): ReadAt {
    const isWhole = start === 0 && end === this.length;
    const digest = isWhole ? new DigestCheck(this.#reader.unreadTerm) : undefined;
    return async (position, count) => {
      if (this.#users === 0) throw new Error("The file has been closed.");
      // Keep the file open during the read, which can outlast its request. Otherwise the descriptor
      // could be closed and its number reused for another file.
      this.retain();
      try {
        const bytes =
          (await this.#readDirectly(position, count, digest?.add)) ??
          (await this.#reader.readStored(position, count, digest?.add));
        // Check before returning the last bytes, so that a client never gets a complete response
        // from a file whose chunks come from different commits.
        if (position + count === end) digest?.assertOneVersion();
        return bytes;
      } finally {
        this.release();
      }
    };
  }

  /**
   * The fast path: reads and decrypts straight from the file's descriptor, perhaps on a worker. It
   * resolves to undefined if the caller must use the ordinary `Reader` instead.
   */
  async #readDirectly(start: number, count: number, onTerm?: OnTerm): Promise<Buffer | undefined> {
    const { codec, storedSize, store } = this.#reader;
    const { file } = store;
    // A read smaller than a chunk is left to the `Reader`, which caches decrypted chunks.
    if (!this.stamp || !file || count < this.chunkSize || this.#hasChanged) return undefined;
    const [fd, end, needsTerms] = [file.handle.fd, start + count, onTerm !== undefined];
    const task = { recipe: codec.recipe, fd, storedSize, start, end, needsTerms };
    const range = await this.#queue.decrypt(task, codec);
    // Chunks from a writer's uncommitted edit have valid tags too. So the bytes are used only if
    // `stat` shows that the file has not changed since it was opened.
    if (!sameStamp(this.stamp, file.stamp())) this.#hasChanged = true;
    if (!range || this.#hasChanged) return undefined;
    for (const [index, term] of range.terms) onTerm?.(index, term);
    // A Buffer that comes from another thread arrives as a plain Uint8Array.
    return Buffer.from(range.plaintext.buffer, range.plaintext.byteOffset, count);
  }
}
