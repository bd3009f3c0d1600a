import { copyOf, overlay } from "../../common/bytes.js";
import { undoOnFailure } from "../../common/errors.js";
import type { DiskFile } from "../disk.js";
import {
  END_SIZE,
  HEAD_SIZE,
  readPadded,
  overlayEnds,
  TAIL_SIZE,
  tailOffset,
} from "./file-ends.js";
import type { FileEnds, Version } from "./file-ends.js";
import type { Expected } from "./file-guard.js";
import { JournalContent } from "./journal-content.js";
import type { Extent } from "./journal-content.js";
import type { JournalKeeper } from "./journal-keeper.js";
import type { JournalWriter } from "./journal-writer.js";
import { Journal } from "./journal.js";
import type { JournaledPath } from "./journaled-path.js";
import type { EditLimits } from "./limits.js";
import { REUSABLE_SIZE } from "./records.js";
import type { Commit } from "./records.js";
import { settle, writeEnds } from "./recovery.js";
import { closeAndRemove, pathOfOwnJournal, setJournalAside } from "./removal.js";

/** Holds the changes to a file between one commit and the next. */
export class Edit {
  /**
   * This is the file's new length. The file is shortened only at the commit, so the bytes that are
   * cut off need not be saved in the journal.
   */
  length: number;
  /**
   * The file on the disk should have this size and these first bytes until the edit commits. Any
   * difference means that another program has changed the file.
   */
  readonly onDisk: Expected;
  /**
   * This is the largest size that the file has reached, counting the writes that are still in
   * memory.
   */
  #size: number;
  #hasTouchedFile = false;
  readonly #ends: FileEnds;
  #held: Extent[] = [];
  #heldBytes = 0;
  #content: JournalContent | undefined;
  /**
   * These journal records for the file's last pages were built during the previous commit. They are
   * used if this edit stays small, and save reading those pages again.
   */
  #prepared: JournalContent | undefined;
  #journal: JournalWriter | undefined;

  constructor(
    private readonly target: JournaledPath,
    private readonly journals: JournalKeeper,
    private readonly before: Version,
    private readonly limits: EditLimits,
  ) {
    this.length = this.#size = before.length;
    this.onDisk = { head: before.head, size: before.length };
    this.#ends = { head: copyOf(before.head), tail: copyOf(before.tail), tailAt: before.tailAt };
  }

  async read(position: number, count: number): Promise<Buffer> {
    const isHeld = this.#held.some(
      (write) =>
        write.position <= position && position + count <= write.position + write.data.length,
    );
    const bytes = isHeld
      ? Buffer.alloc(count)
      : await readPadded(this.target.file, position, count);
    return this.#withChanges(bytes, position, this.#held);
  }

  /** The edit keeps `data` and may change it, so the caller must not use it again. */
  async write(position: number, data: Buffer): Promise<void> {
    const { head, tail, tailAt } = this.#ends;
    const end = position + data.length;
    overlay(head, 0, data, position);
    overlay(tail, tailAt, data, position);
    this.length = Math.max(this.length, end);
    this.#size = Math.max(this.#size, end);
    const start = Math.max(position, HEAD_SIZE);
    if (start >= end) return;
    const held = data.subarray(start - position);
    // The file's old last bytes (its tail) must stay on the disk until the commit. Copying them
    // over the data to be written is simpler than splitting the write around them.
    overlay(held, start, this.before.tail, tailAt);
    this.#held.push({ position: start, data: held });
    this.#heldBytes += held.length;
    if (this.#heldBytes >= this.limits.heldBytes) await this.#writeHeld();
  }

  /** Makes the changes durable, and returns the empty edit that follows this one. */
  async commit(): Promise<Edit> {
    const { file } = this.target;
    const { length } = this;
    const end = await this.read(Math.max(0, length - END_SIZE), END_SIZE);
    const isSmall = !this.#journal && this.#heldBytes <= REUSABLE_SIZE;
    const allWrites = isSmall ? this.#held : [];
    if (isSmall) this.#content = this.#prepared;
    const journal = (this.#journal ??= await this.journals.begin());
    const onThisThread = this.journals.isBusy && allWrites.length === 1 && Boolean(this.#prepared);
    const after = { ...this.#ends, length, end };
    await this.#writeHeld(after, onThisThread);
    // Changing the file's head or tail commits the edit, so all other writes must be durable first.
    const [, next] = await Promise.all([file.syncData(), this.#nextEdit(end, allWrites)]);
    this.journals.guard.assertHead(this.before.head);
    this.journals.guard.noteWrite(after.tailAt, TAIL_SIZE);
    await writeEnds(file, { before: this.before, after, size: this.#size }, onThisThread);
    this.journals.guard.assertReadable({ size: length, head: after.head });
    this.#journal = undefined;
    await this.journals.end(journal, !this.#ends.tail.equals(this.before.tail));
    return next;
  }

  /**
   * Undoes or finishes the edit, as the next writer would after a crash. It uses the open files, so
   * it works even if their names or modes have changed.
   */
  async abandon(): Promise<void> {
    const { target } = this;
    const file = this.#journal?.file;
    if (!file) return;
    const isSpent = await undoOnFailure(
      async () => !this.#hasTouchedFile || this.#settle(file),
      () => file.close(),
    );
    if (isSpent) return closeAndRemove(target, file);
    const isAtItsName = pathOfOwnJournal(target, file) === target.journalPath;
    await file.close();
    if (isAtItsName) await setJournalAside(target);
  }

  /**
   * Undoes or finishes the edit from its journal. Returns false if another program has replaced the
   * file's content, emptied it or deleted it. The journal must then be kept, because a copy of the
   * file that was made during the edit may need it.
   */
  async #settle(journalFile: DiskFile): Promise<boolean> {
    await this.journals.guard.removeLateWrites();
    const journal = await Journal.read(journalFile);
    if (!journal || !(await settle(this.target, journal))) return false;
    return this.journals.guard.hasName() && !this.journals.guard.wasEmptied();
  }

  /**
   * Moves the writes from memory to the file. No byte is overwritten before its old value is
   * durable in the journal.
   */
  async #writeHeld(commit?: Commit, onThisThread = false): Promise<void> {
    const { file } = this.target;
    const content = (this.#content ??= new JournalContent(file, this.before, this.limits));
    const journal = (this.#journal ??= await this.journals.begin());
    if (this.#hasTouchedFile) this.#assertHasJournal(journal);
    for (const write of this.#held) {
      // Even a tiny write saves a whole old page, so the journal records can take far more memory
      // than the writes do. We write the records out whenever they reach the limit.
      if (content.unwrittenBytes >= this.limits.heldBytes) {
        await journal.append(this.#takeRecords(content));
      }
      await content.savePagesUnder(write);
    }
    if (commit) content.add(commit);
    await journal.append(this.#takeRecords(content), onThisThread);
    await journal.makeDurable();
    // These checks come just before the writes, so that another program has as little time as
    // possible to move or change the file unnoticed.
    this.journals.guard.assertAtPath();
    this.#assertUnaltered();
    this.#hasTouchedFile = true;
    for (const { position, data } of this.#held) {
      this.journals.guard.noteWrite(position, data.length);
      await file.writeParts(position, [data], onThisThread);
    }
    this.onDisk.size = this.#size;
    this.#held = [];
    this.#heldBytes = 0;
  }

  /**
   * Returns the journal records to write next. If their pages were read from the file, it first
   * checks that no other program has emptied the file. The pages would then be zeros, and recovery
   * would write those zeros into any copy of the file that needs this journal.
   */
  #takeRecords(content: JournalContent): Buffer[] {
    if (content.hasReadPages) this.#assertUnaltered();
    return content.takeUnwritten();
  }

  /** Throws if another program has changed the file's length or version. */
  #assertUnaltered(): void {
    const { guard } = this.journals;
    const { size, head } = this.onDisk;
    guard.assertVersion(this.before, size);
    // If another program emptied the file, a later write of ours may have restored its size and
    // last bytes. Only the first bytes would then show the loss, so we check them too.
    if (this.#hasTouchedFile) guard.assertHead(head);
  }

  /**
   * Throws if the file or its journal has been moved or removed. Recovery after a crash would not
   * find the journal, so the edit must not go on.
   */
  #assertHasJournal({ file }: JournalWriter): void {
    const { target, journals } = this;
    journals.guard.assertAtPath();
    if (pathOfOwnJournal(target, file) !== target.journalPath) {
      throw journals.guard.error("had its journal removed");
    }
  }

  /**
   * Starts the next edit. Every commit rewrites the last chunk, so a busy writer prepares the
   * journal records for those pages now, while it waits for the disk.
   */
  async #nextEdit(end: Buffer, allWrites: Extent[]): Promise<Edit> {
    const { target, journals, limits, length } = this;
    const tail = end.subarray(-TAIL_SIZE);
    const after = { head: this.#ends.head, tail, tailAt: tailOffset(length), length };
    const next = new Edit(target, journals, after, limits);
    const suffix = journals.isBusy ? this.#newSuffix(allWrites) : undefined;
    if (suffix) {
      const small = { ...limits, pageSize: limits.smallPageSize };
      next.#prepared = new JournalContent(target.file, after, small);
      next.#prepared.savePages(suffix);
    }
    return next;
  }

  /**
   * Returns the new content from the page of the last write to the end of the file. Returns
   * undefined unless those bytes are all in memory and the next edit is likely to rewrite them.
   */
  #newSuffix(allWrites: Extent[]): Extent | undefined {
    const [old, last] = [this.#content?.oldSuffix, allWrites.at(-1)];
    if (!old || !last || this.length - this.before.length > this.limits.pageSize) return undefined;
    const position = last.position - (last.position % this.limits.smallPageSize);
    if (position < old.position || position >= this.length) return undefined;
    const data = Buffer.alloc(this.length - position);
    return { position, data: this.#withChanges(data, position, [old, ...allWrites]) };
  }

  #withChanges(bytes: Buffer, position: number, writes: Extent[]): Buffer {
    for (const write of writes) overlay(bytes, position, write.data, write.position);
    return overlayEnds(bytes, position, this.#ends);
  }
}
