import { dirname } from "node:path";
import { join } from "../../common/bytes.js";
import { undoOnFailure } from "../../common/errors.js";
import type { DiskFile } from "../disk.js";
import type { Revision, WritableStore } from "../store.js";
import { Edit } from "./edit.js";
import { readVersion } from "./file-ends.js";
import { JournalKeeper } from "./journal-keeper.js";
import { JournalView } from "./journal-view.js";
import type { JournaledPath } from "./journal.js";
import { DEFAULT_LIMITS } from "./limits.js";
import type { EditLimits } from "./limits.js";
import { recover, removeJournal } from "./recovery.js";

interface Options {
  /** Discard what the file holds. */
  truncate: boolean;
  /** Called last, when the file is closed. */
  unlock: () => Promise<void>;
  limits?: EditLimits;
}

/**
 * A file whose changes take effect all at once, at `commit` or `close`, or not at all.
 * Its user writes without gaps, and only ever shortens it with `truncate`.
 */
export class JournaledStore implements WritableStore {
  readonly readable = true;
  readonly writable = true;
  readonly seekable = true;
  readonly #limits: EditLimits;
  readonly #journals: JournalKeeper;
  #edit: Edit | undefined;
  /** Starts from our last commit. Under the lock, nobody else makes one. */
  #nextEdit: Edit | undefined;
  /** Nothing was ever committed, so there is nothing for a journal to protect. */
  #isNew: boolean;
  #isRecovered = false;

  /** @param crashed Shows the last commit of a file that has yet to be recovered. */
  private constructor(
    private readonly target: JournaledPath,
    private readonly options: Options,
    private crashed?: JournalView,
  ) {
    this.#limits = options.limits ?? DEFAULT_LIMITS;
    this.#journals = new JournalKeeper(target, this.#limits);
    this.#isNew = target.file.stamp().size === 0;
  }

  /** The caller holds the lock, and closes the file if this fails. */
  static async open(target: JournaledPath, options: Options): Promise<JournaledStore> {
    const { file } = target;
    if (options.truncate && file.stamp().size > 0) {
      await file.truncate(0);
      // Or a power cut could leave new chunks among the old ones.
      await file.sync();
    }
    if (file.stamp().size === 0) await removeJournal(target);
    return new JournaledStore(target, options, await JournalView.open(target));
  }

  get file(): DiskFile {
    return this.target.file;
  }

  async recover(): Promise<void> {
    if (this.#isRecovered) return;
    await this.#closeView();
    await recover(this.target);
    this.#isRecovered = true;
  }

  async read(position: number, length: number): Promise<Buffer> {
    const count = Math.max(0, Math.min(length, (await this.size()) - position));
    if (this.#edit) return this.#edit.read(position, count);
    const bytes = await this.target.file.read(position, Buffer.alloc(count));
    return this.crashed?.restore(bytes, position) ?? bytes;
  }

  async write(position: number, parts: Buffer[]): Promise<void> {
    if (this.#isNew) await this.target.file.writeParts(position, parts);
    else await (await this.#beginEdit()).write(position, join(parts));
  }

  async truncate(length: number): Promise<void> {
    if (this.#isNew) await this.target.file.truncate(length);
    else (await this.#beginEdit()).length = length;
  }

  async size(): Promise<number> {
    return this.#edit?.length ?? this.crashed?.ending.length ?? this.target.file.stamp().size;
  }

  async revision(): Promise<Revision> {
    return { modified: this.#edit ? undefined : new Date(this.target.file.stamp().mtimeMs) };
  }

  sync(): Promise<void> {
    return this.target.file.sync();
  }

  async commit(): Promise<void> {
    if (this.#isNew) {
      await this.target.file.sync();
      await this.target.disk.syncFolder(dirname(this.target.journalPath));
      this.#isNew = false;
    }
    if (this.#edit) this.#nextEdit = await this.#edit.commit();
    this.#edit = undefined;
  }

  async close(): Promise<void> {
    await undoOnFailure(
      () => this.commit(),
      () => this.abort(),
    );
    await this.abort();
  }

  async abort(): Promise<void> {
    try {
      await this.#closeView();
      await this.#journals.removeSpare();
      // If this fails, the journal stays for the next writer, and readers see through it.
      await this.#edit?.abandon();
    } finally {
      await this.target.file.close().finally(this.options.unlock);
    }
  }

  async #beginEdit(): Promise<Edit> {
    if (this.#edit) return this.#edit;
    await this.recover();
    const { file } = this.target;
    const version = () => readVersion(file, file.stamp().size);
    this.#nextEdit ??= new Edit(this.target, this.#journals, await version(), this.#limits);
    return (this.#edit = this.#nextEdit);
  }

  async #closeView(): Promise<void> {
    const view = this.crashed;
    this.crashed = undefined;
    await view?.journal.file.close();
  }
}
