import { IntegrityError, sourceChanged } from "../../common/errors.js";
import { TAG_SIZE } from "../../common/primitives.js";
import type { Codec } from "../../formats/format.js";
import { sameWrites } from "../../store/disk.js";
import type { Commits, CommitView } from "../../store/journal/commit-view.js";
import { openChunk } from "../chunks.js";

/** A busy writer spoils a look at the last chunk now and then, and never this often in a row. */
const MAX_LOOKS = 64;
/** The tags that a proof sums are unverified, so an edit that is later undone can spoil one. */
const MAX_REFUSALS = 4;

/** The verified last chunk of one commit. */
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

/** Keeps up with a file's commits, for as long as each is proven only to add to the one before. */
export class AppendProof {
  /** Where `ending` was last found. */
  view: CommitView | undefined;

  /** @param ending Missing to start from whichever commit is found first. */
  constructor(
    readonly commits: Commits,
    readonly codec: Codec,
    public ending?: Ending,
  ) {}

  /** Moves on to the latest commit, and runs `task` on it. Any other edit is an error. */
  async catchUp<T>(task: (view: CommitView, ending: Ending) => Promise<T>): Promise<T> {
    let refusals = 0;
    for (let looks = 0; looks < MAX_LOOKS && refusals < MAX_REFUSALS; looks++) {
      const outcome = await this.commits.withLatest(async (view) => {
        try {
          const next = await this.#readEnding(view);
          if ((await this.#onlyAdds(next, view)) && (await this.#hidesNoEdit(next, view))) {
            [this.view, this.ending] = [view, next];
            return { result: await task(view, next) };
          }
          if (!view.state.isStale) refusals++;
        } catch (error) {
          if (!(error instanceof IntegrityError)) throw error;
          if (view.isCurrent()) refusals++;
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

  /** With the new full chunks taken out, the digest must be the old one. */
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

  /** Where no journal can vouch for the full chunks, their tags must add up to the digest. */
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
