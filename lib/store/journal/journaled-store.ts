import { join } from "../../common/bytes.js";
import { undoOnFailure } from "../../common/errors.js";
import type { DiskFile } from "../disk.js";
import type { CrashSafeStore, Revision } from "../store.js";
import { Edit } from "./edit.js";
import { readVersion, TAIL_SIZE, tailOffset } from "./file-ends.js";
import { JournalKeeper } from "./journal-keeper.js";
import { JournalView } from "./journal-view.js";
import { withOrphan } from "./journaled-path.js";
import type { JournaledPath } from "./journaled-path.js";
import { DEFAULT_LIMITS } from "./limits.js";
import type { EditLimits } from "./limits.js";
import { NewFile } from "./new-file.js";
import { prepareToDiscard, recover, recoverFromOrphans } from "./recovery.js";

interface Options {
  /** If this is true, the file's content is discarded. */
  truncate: boolean;
  /** This is called last, after the file has been closed. */
  unlock: () => Promise<void>;
  limits?: EditLimits;
}

/**
 * The changes to this store take effect all at once, at `commit` or `close`, or not at all. The
 * caller must leave no gaps when it writes.
 */
export class JournaledStore implements CrashSafeStore {
  readonly readable = true;
  readonly writable = true;
  readonly seekable = true;
  readonly #limits: EditLimits;
  readonly #journals: JournalKeeper;
  #edit: Edit | undefined;
  /**
   * This is the edit that the next write will use. It starts from our last commit, which stays the
   * latest because the lock keeps other writers out.
   */
  #nextEdit: Edit | undefined;
  /** This writes a file that was empty, until its first commit. */
  #newFile: NewFile | undefined;
  /**
   * These are the length and last bytes that the committed content had when the file was opened.
   * The caller verifies that content, so the first edit must start from the same version.
   */
  readonly #opened: { length: number; tail: Buffer };

  /** @param crashed This shows the last commit of a file that has yet to be recovered. */
  private constructor(
    private readonly target: JournaledPath,
    private readonly options: Options,
    size: number,
    private crashed?: JournalView,
  ) {
    this.#limits = options.limits ?? DEFAULT_LIMITS;
    this.#journals = new JournalKeeper(target, this.#limits);
    if (size === 0) this.#newFile = new NewFile(target, this.#journals.guard);
    this.#opened = crashed?.ending ?? this.#readEnding(size);
  }

  /** The caller holds the lock, and closes the file if this fails. */
  static async open(target: JournaledPath, options: Options): Promise<JournaledStore> {
    const { file } = target;
    const { size } = file.stamp();
    if (!options.truncate && size > 0) {
      const newest = target.orphans?.[0];
      const crashed = await JournalView.openIfItFits(newest ? withOrphan(target, newest) : target);
      return new JournaledStore(target, options, size, crashed);
    }
    const freeJournalName = await prepareToDiscard(target);
    if (size > 0) {
      await file.truncate(0);
      // Without this sync, a power cut could leave new chunks among the old ones.
      await file.sync();
    }
    await freeJournalName();
    return new JournaledStore(target, options, 0);
  }

  get file(): DiskFile {
    return this.target.file;
  }

  async recover(): Promise<void> {
    if (!this.#newFile) this.#nextEdit ??= await this.#firstEdit();
  }

  assertUnchanged(): void {
    const expected = this.#newFile?.written ?? this.#nextEdit?.onDisk;
    if (expected) this.#journals.guard.assertReadable(expected);
  }

  async read(position: number, length: number): Promise<Buffer> {
    const count = Math.max(0, Math.min(length, (await this.size()) - position));
    if (this.#edit) return this.#edit.read(position, count);
    const bytes = await this.target.file.read(position, Buffer.alloc(count));
    return this.crashed?.restore(bytes, position) ?? bytes;
  }

  async write(position: number, parts: Buffer[]): Promise<void> {
    if (this.#newFile) await this.#newFile.write(position, parts);
    else await (await this.#beginEdit()).write(position, join(parts));
  }

  async truncate(length: number): Promise<void> {
    if (this.#newFile) await this.#newFile.truncate(length);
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
    if (this.#newFile) {
      // We read the file's first and last bytes before the commit, because the commit ends by
      // checking that no other program has changed the file. That check then covers this read too.
      const next = await this.#editFrom(this.#newFile.written.size);
      await this.#newFile.commit();
      [this.#newFile, this.#nextEdit] = [undefined, next];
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
      // If this fails, the journal stays. Readers use it, and the next writer recovers from it.
      await this.#edit?.abandon();
    } finally {
      await this.target.file.close().finally(this.options.unlock);
    }
  }

  async #beginEdit(): Promise<Edit> {
    return (this.#edit ??= this.#nextEdit ??= await this.#firstEdit());
  }

  /**
   * Recovers the file, and starts the first edit. Checking the secret may have taken long, so this
   * throws if the file is no longer the version that was opened.
   */
  async #firstEdit(): Promise<Edit> {
    await this.#closeView();
    await recoverFromOrphans(this.target);
    await recover(this.target, () => this.#journals.guard.assertAtPath());
    const edit = await this.#editFrom(this.#opened.length);
    const { length, tail } = this.#readEnding(this.target.file.stamp().size);
    const isAsOpened = length === this.#opened.length && tail.equals(this.#opened.tail);
    if (!isAsOpened) throw this.#journals.guard.error();
    return edit;
  }

  async #editFrom(length: number): Promise<Edit> {
    const version = await readVersion(this.target.file, length);
    return new Edit(this.target, this.#journals, version, this.#limits);
  }

  #readEnding(length: number) {
    return { length, tail: this.target.file.readNow(tailOffset(length), TAIL_SIZE) };
  }

  async #closeView(): Promise<void> {
    const view = this.crashed;
    this.crashed = undefined;
    await view?.close();
  }
}
