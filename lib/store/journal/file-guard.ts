import { isAllZero, MiB } from "../../common/bytes.js";
import { StreamError, withAdvice } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { sameFile } from "../stamp.js";
import { HEAD_SIZE, readPadded, TAIL_SIZE } from "./file-ends.js";
import type { Version } from "./file-ends.js";
import type { JournaledPath } from "./journaled-path.js";

const MOVED = "was moved, removed or replaced";
const ALTERED = "was truncated or written to";

/** A writer expects its file to have this size and head. */
export interface Expected {
  size: number;
  head: Buffer;
}

/**
 * Tells a writer when another program has changed or moved its file. The lock cannot prevent that,
 * since only seekcrypt obeys it. Each check throws `ERR_SOURCE_CHANGED`.
 * The checks avoid `stat` where they can. After a `stat`, Linux records a more precise time for the
 * next write, which makes the next sync slower.
 */
export class FileGuard {
  /** These are the ranges that we have written since the file's head was last seen intact. */
  #uncheckedWrites: { start: number; end: number }[] = [];

  constructor(private readonly target: JournaledPath) {}

  /**
   * Throws if the file is no longer at its path. Recovery looks for the journal under the file's
   * name, so an edit must not go on after a rename.
   */
  assertAtPath(): void {
    if (!this.#isAtPath()) throw this.error(MOVED);
  }

  /**
   * Throws if the file has been deleted, or lacks the expected size or first bytes. A file that was
   * only moved passes, since it can still be read at its new path.
   */
  assertReadable({ size, head }: Expected): void {
    if (!this.hasName()) throw this.error(MOVED);
    this.#assertSize(size);
    this.assertHead(head);
  }

  /**
   * Throws unless the file has this size and still has `tail` at `tailAt`. Those bytes differ for
   * every file and commit, so this also notices other content of the same size.
   */
  assertVersion({ tail, tailAt }: Version, size: number): void {
    this.#assertSize(size);
    if (!this.target.file.readNow(tailAt, TAIL_SIZE).equals(tail)) throw this.error(ALTERED);
  }

  /**
   * Throws unless the file starts with `head`. This notices that another program emptied the file,
   * even if a later write of ours has restored its size.
   */
  assertHead(head: Buffer): void {
    if (!this.target.file.readNow(0, HEAD_SIZE).equals(head)) throw this.error(ALTERED);
    this.#uncheckedWrites = [];
  }

  /** Call this before each write to the file, so that `removeLateWrites` knows which bytes are ours. */
  noteWrite(position: number, length: number): void {
    this.#uncheckedWrites.push({ start: position, end: position + length });
  }

  /**
   * Empties the file again if another program emptied it just before a write of ours. It then holds
   * only zeros and our last writes. A file that has any other content left is never emptied.
   */
  async removeLateWrites(): Promise<void> {
    const { file } = this.target;
    if (this.#uncheckedWrites.length === 0 || !this.wasEmptied()) return;
    const { size } = file.stamp();
    for (let at = 0; at < size; at += MiB) {
      const bytes = await readPadded(file, at, MiB);
      const within = (position: number) => Math.min(Math.max(position - at, 0), MiB);
      for (const { start, end } of this.#uncheckedWrites) bytes.fill(0, within(start), within(end));
      if (!isAllZero(bytes)) return;
    }
    if (size > 0) await file.truncate(0);
  }

  wasEmptied(): boolean {
    return isAllZero(this.target.file.readNow(0, HEAD_SIZE));
  }

  hasName(): boolean {
    return this.#isAtPath() || this.target.file.stamp().nlink !== 0;
  }

  error(what = ALTERED): StreamError {
    const problem = `${quoted(this.target.path)} ${what} by another program.`;
    const message = `${problem} Open it again, and repeat the writes since the last commit.`;
    return withAdvice(new StreamError("ERR_SOURCE_CHANGED", message), { problem });
  }

  #assertSize(size: number): void {
    if (!this.target.file.hasSize(size)) throw this.error(ALTERED);
  }

  #isAtPath(): boolean {
    const { disk, file, path } = this.target;
    return file.isKnownToBeAt(path) || sameFile(disk.stamp(path), file.stamp());
  }
}
