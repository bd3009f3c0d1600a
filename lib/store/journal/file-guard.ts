import { isAllZero } from "../../common/bytes.js";
import { StreamError, withAdvice } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { sameFile } from "../disk.js";
import type { Identity } from "../disk.js";
import { HEAD_SIZE, TAIL_SIZE } from "./file-ends.js";
import type { FileEnds } from "./file-ends.js";
import type { JournaledPath } from "./journaled-path.js";

const MOVED = "was moved, removed or replaced";
const ALTERED = "was truncated or written to";

/** What a writer expects of its file. The tail is missing where it need not be compared. */
export type Expected = Pick<FileEnds, "head"> & Partial<FileEnds> & { size: number };

/**
 * Tells a writer when another program has interfered with its file. The lock cannot prevent that,
 * since only seekcrypt heeds it. Each check throws `ERR_SOURCE_CHANGED`.
 *
 * The checks avoid `stat` where they can. After one, Linux gives the next write a finer time, and
 * the next sync then has more to store.
 */
export class FileGuard {
  readonly #identity: Identity;

  constructor(private readonly target: JournaledPath) {
    this.#identity = target.file.stamp();
  }

  /** Recovery looks for a journal under the file's name, so no edit goes on under another. */
  assertAtPath(expected?: Expected): void {
    if (!this.#isAtPath()) throw this.error(MOVED);
    if (expected) this.#assertContent(expected);
  }

  /** A file that was only moved passes this check, since it can be read where it now is. */
  assertReadable(expected: Expected): void {
    if (!this.hasName()) throw this.error(MOVED);
    this.#assertContent(expected);
  }

  /** The head shows a truncation even after a write of ours has given the file its size back. */
  assertHead(head: Buffer): void {
    if (!this.target.file.readNow(0, HEAD_SIZE).equals(head)) throw this.error(ALTERED);
  }

  /** Empties the file again if it was emptied just before a write of ours, which left a hole. */
  async removeLateWrites(): Promise<void> {
    if (this.wasEmptied() && this.target.file.stamp().size > 0) await this.target.file.truncate(0);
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

  #isAtPath(): boolean {
    const { disk, file, path } = this.target;
    return file.isKnownToBeAt(path) || sameFile(disk.stamp(path), this.#identity);
  }

  #assertContent({ size, head, tail, tailAt = 0 }: Expected): void {
    if (!this.target.file.hasSize(size)) throw this.error(ALTERED);
    this.assertHead(head);
    if (tail && !this.target.file.readNow(tailAt, TAIL_SIZE).equals(tail)) {
      throw this.error(ALTERED);
    }
  }
}
