import { IntegrityError, sourceChanged } from "../../common/errors.js";
import { TAG_SIZE } from "../../common/primitives.js";
import type { Codec } from "../../formats/format.js";
import { sameWrites } from "../../store/stamp.js";
import type { Commits, CommitView } from "../../store/journal/commit-view.js";
import { openChunk } from "../chunks.js";

/**
 * A read of the last chunk can fail because a writer is replacing it at that moment, so the read is
 * tried up to this many times.
 */
const MAX_READS = 64;
/**
 * The check that a commit only appended reads tags without verifying them, so an edit that is later
 * rolled back can make it fail once. The file counts as changed only after this many failures.
 */
const MAX_FAILED_PROOFS = 4;

/** This is the verified last chunk of one commit. */
export interface Ending {
  index: number;
  stored: Buffer;
  plaintext: Buffer;
  digest: bigint;
}

export function endingOf(codec: Codec, index: number, stored: Buffer): Ending {
  const { plaintext, term } = openChunk(codec, { first: index, stored, endsFile: true });
  return { index, stored, plaintext, digest: term };
}

/**
 * Follows a file from commit to commit, and checks that each new commit only appended to the
 * content of the one before.
 */
export class AppendProof {
  /** This is the commit in which `ending` was last found. */
  view: CommitView | undefined;

  /** @param ending Leave this out to start from whichever commit is found first. */
  constructor(
    readonly commits: Commits,
    readonly codec: Codec,
    public ending?: Ending,
  ) {}

  /** Moves to the latest commit, and runs `task` on it. Throws if an edit did more than append. */
  async catchUp<T>(task: (view: CommitView, ending: Ending) => Promise<T>): Promise<T> {
    let failedProofs = 0;
    for (let reads = 0; reads < MAX_READS && failedProofs < MAX_FAILED_PROOFS; reads++) {
      const outcome = await this.commits.withLatest(async (view) => {
        try {
          const next = await this.#readEnding(view);
          if ((await this.#onlyAdds(next, view)) && (await this.#hidesNoEdit(next, view))) {
            [this.view, this.ending] = [view, next];
            return { result: await task(view, next) };
          }
          if (!view.state.isStale) failedProofs++;
        } catch (error) {
          if (!(error instanceof IntegrityError)) throw error;
          if (view.isCurrent()) failedProofs++;
        }
        return undefined;
      });
      if (outcome) return outcome.result;
    }
    throw sourceChanged("The file");
  }

  async #readEnding(view: CommitView): Promise<Ending> {
    const { layout } = this.codec;
    const { length } = view.state;
    const index = layout.chunkAtStored(length);
    if (!layout.isPossible(length)) throw layout.truncated(index);
    const start = layout.storedOffsetOf(index);
    const stored = await view.read(start, length - start);
    const known = this.ending;
    return known?.index === index && known.stored.equals(stored)
      ? known
      : endingOf(this.codec, index, stored);
  }

  /**
   * Tells whether `next` only appends to the known commit. The digest is the XOR of one term for
   * each full chunk, so taking out the terms of the new chunks must give the old digest.
   */
  async #onlyAdds(next: Ending, view: CommitView): Promise<boolean> {
    const { ending: known, codec } = this;
    if (!known || next === known) return true;
    if (next.index < known.index) return false;
    const { layout } = codec;
    let { digest, plaintext } = next;
    if (next.index > known.index) {
      const stored = await view.read(layout.storedOffsetOf(known.index), layout.storedChunkSize);
      const filled = openChunk(codec, { first: known.index, stored, endsFile: false });
      [digest, plaintext] = [digest ^ filled.term, filled.plaintext];
    }
    for (let index = known.index + 1; index < next.index; index++) {
      digest ^= await this.#readTerm(view, index);
    }
    const start = plaintext.subarray(0, known.plaintext.length);
    return digest === known.digest && start.equals(known.plaintext);
  }

  /**
   * Returns false if the file may hold an unfinished edit. That is a risk if it was written to
   * after being moved or deleted, because its journal can no longer be found. In that case the tags
   * of all full chunks are read, and must give the digest that the last chunk stores.
   */
  async #hidesNoEdit(ending: Ending, view: CommitView): Promise<boolean> {
    const { mayHideAnEdit, stamp } = view.state;
    const proven = this.view?.state;
    if (!mayHideAnEdit) return true;
    if (proven?.mayHideAnEdit && sameWrites(proven.stamp, stamp)) return true;
    let digest = 0n;
    for (let index = 0; index < ending.index; index++) digest ^= await this.#readTerm(view, index);
    return digest === ending.digest && sameWrites(stamp, view.file.stamp());
  }

  async #readTerm(view: CommitView, index: number): Promise<bigint> {
    const tag = await view.read(this.codec.layout.storedOffsetOf(index + 1) - TAG_SIZE, TAG_SIZE);
    return this.codec.digest?.termOf(index, tag) ?? 0n;
  }
}
