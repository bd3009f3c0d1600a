import { dirname } from "node:path";
import { join } from "../../common/bytes.js";
import { undoOnFailure } from "../../common/errors.js";
import { free } from "../../common/memory.js";
import { barrier, revision, writeParts } from "../../streams/internal.js";
import type { Revision } from "../../streams/internal.js";
import { ManagedStream } from "../../streams/managed-stream.js";
import { DEFAULT_LIMITS, Edit } from "./edit.js";
import type { EditLimits } from "./edit.js";
import { readVersion } from "./marks.js";
import { recover } from "./recovery.js";
import type { Site } from "./recovery.js";

interface Options {
  /** Discard what the file holds. */
  truncate: boolean;
  /** Called last, when the file is closed. */
  unlock: () => Promise<void>;
  limits?: EditLimits;
}

/**
 * A file whose changes take effect all at once, at `flush` or `close`, or not at all.
 * Its user writes without gaps, and only ever shortens it with `setLength`.
 */
export class JournaledFile extends ManagedStream {
  #edit: Edit | undefined;
  /** Nothing was ever committed, so there is nothing for a journal to protect. */
  #isNew: boolean;

  private constructor(
    private readonly site: Site,
    private readonly options: Options,
  ) {
    super();
    this.#isNew = site.file.stamp().size === 0;
  }

  /** The caller holds the lock, and closes the file if this fails. */
  static async over(site: Site, options: Options): Promise<JournaledFile> {
    if (options.truncate && site.file.stamp().size > 0) {
      await site.file.truncate(0);
      // Or a power cut could leave new chunks among the old ones.
      await site.file.sync();
    }
    await (options.truncate ? site.disk.remove(site.journalPath) : recover(site));
    return new JournaledFile(site, options);
  }

  protected override async load(position: number, length: number): Promise<Buffer> {
    const count = Math.max(0, Math.min(length, (await this.measure()) - position));
    return this.#edit?.read(position, count) ?? this.site.file.read(position, Buffer.alloc(count));
  }

  protected override async store(position: number, data: Buffer): Promise<void> {
    await (this.#isNew ? this.site.file : await this.#beginEdit()).write(position, data);
  }

  protected override async resize(length: number): Promise<void> {
    if (this.#isNew) await this.site.file.truncate(length);
    else (await this.#beginEdit()).length = length;
  }

  protected override async measure(): Promise<number> {
    return this.#edit?.length ?? this.site.file.stamp().size;
  }

  protected override async commit(): Promise<void> {
    if (this.#isNew) {
      await this.site.file.sync();
      await this.site.disk.syncFolder(dirname(this.site.journalPath));
      this.#isNew = false;
    }
    await this.#edit?.commit();
    this.#edit = undefined;
  }

  protected override async dispose(finish: boolean): Promise<void> {
    // If this fails too, the journal stays for the next writer, and readers see through it.
    const abandon = async () => this.#edit?.abandon();
    try {
      await (finish ? undoOnFailure(() => this.commit(), abandon) : abandon());
    } finally {
      await this.site.file.close().finally(this.options.unlock);
    }
  }

  override async [writeParts](position: number, parts: Buffer[]): Promise<void> {
    // Both ways of storing are done with the bytes when they return.
    const joined = join(parts);
    await this.writeAt(position, joined);
    free([joined]);
  }

  override [barrier](): Promise<void> {
    return this.site.file.sync();
  }

  override async [revision](): Promise<Revision> {
    return { modified: this.#edit ? undefined : new Date(this.site.file.stamp().mtimeMs) };
  }

  async #beginEdit(): Promise<Edit> {
    const { file } = this.site;
    const { limits = DEFAULT_LIMITS } = this.options;
    return (this.#edit ??= new Edit(this.site, await readVersion(file, file.stamp().size), limits));
  }
}
