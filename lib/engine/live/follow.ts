import { StreamError, unsupported } from "../../common/errors.js";
import type { ReadAt } from "../../common/async/pieces.js";
import { hasCommits } from "../../store/journal/commit-view.js";
import type { CommitView } from "../../store/journal/commit-view.js";
import { AppendProof, endingOf } from "./append-proof.js";
import type { Ending } from "./append-proof.js";
import type { Engine } from "../engine.js";
import { PinnedStore } from "./pinned-store.js";
import { Reader } from "../reader.js";

/**
 * If a followed file is moved or deleted in the middle of a commit, the reader waits for that
 * commit until this long after the file's ctime, and then fails.
 */
const LAST_COMMIT_MS = 2000;

/** Returns a function that reads the opened commit, and then whatever later commits append. */
export function follow(opened: Engine | undefined): ReadAt {
  if (!(opened instanceof Reader && hasCommits(opened.store) && opened.lastChunk)) {
    throw unsupported('follow needs a Sealed file that was opened by its path, with "r".');
  }
  const { store, codec, lastChunk, storedSize } = opened;
  if (!codec.digest) throw unsupported("follow needs Sealed version 2. Convert the file first.");
  const first = endingOf(codec, codec.layout.chunkAtStored(storedSize), lastChunk);
  const proof = new AppendProof(opened.store.commits, codec, first);
  let current: { ending: Ending; length: number; read: ReadAt } | undefined;

  return async (position, length) => {
    // Reading also advances the proof, so the proof may be at a later commit than `current`.
    const isLatest = () => proof.ending === current?.ending && proof.view?.isCurrent();
    // Whether the file was moved or deleted is checked before looking for a new commit. In the
    // other order, a commit and a move could both fall between the two steps, and that commit be
    // missed.
    const hasLeftItsPath = proof.view?.isStillAtItsPath() === false;
    if (!current || (position >= current.length && !isLatest())) {
      const pin = await proof.catchUp(async (view, ending) => ({ view, ending }));
      const pinned = new PinnedStore(store, proof, { ...pin, allowAppends: true });
      const reader = new Reader(pinned, codec, await pinned.size());
      await reader.proveLength();
      current = { ending: pin.ending, length: reader.length, read: reader.sequence() };
    }
    if (position >= current.length && hasLeftItsPath && !mayBeCommitting(proof.view)) {
      throw new StreamError("ERR_SOURCE_CHANGED", "The file was replaced, moved or removed.");
    }
    return current.read(position, length);
  };
}

function mayBeCommitting(view: CommitView | undefined): boolean {
  if (!view?.state.isMidEdit) return false;
  return Math.abs(Date.now() - view.state.stamp.ctimeMs) < LAST_COMMIT_MS;
}
