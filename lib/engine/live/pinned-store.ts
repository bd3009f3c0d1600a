import { overlay } from "../../common/bytes.js";
import { hasCode, isVerdict, sourceChanged } from "../../common/errors.js";
import type { Codec } from "../../formats/format.js";
import type { Settings } from "../../formats/settings.js";
import { openCodec } from "../../formats/table.js";
import { sameStamp } from "../../store/stamp.js";
import type { DiskFile } from "../../store/disk.js";
import { MAX_CHECKS, revisionOf } from "../../store/journal/change-detector.js";
import { hasCommits } from "../../store/journal/commit-view.js";
import type { Commits, CommitView, StoreWithCommits } from "../../store/journal/commit-view.js";
import type { DirectStore, Revision, Store } from "../../store/store.js";
import { AppendProof } from "./append-proof.js";
import type { Ending } from "./append-proof.js";

/**
 * Returns a store that goes on showing the file as it is now, even while a writer appends. It
 * returns `base` unchanged if the file was not opened by path, has no digest, or has a damaged end.
 */
export async function pinCommit(
  base: Store,
  settings: Settings,
  allowAppends = true,
): Promise<{ store: Store; codec?: Codec }> {
  if (!hasCommits(base)) return { store: base };
  const { commits } = base;
  let codec: Codec | undefined;
  try {
    const header = await commits.withLatest((view) =>
      view.read(0, Math.min(settings.format.headerSize, view.state.length)),
    );
    codec = await openCodec(settings, header);
    if (!codec.digest) return { store: base, codec };
    const proof = new AppendProof(commits, codec);
    const store = await proof.catchUp(
      async (view, ending) => new PinnedStore(base, proof, { view, ending, allowAppends }),
    );
    return { store, codec };
  } catch (error) {
    // A wrong key is thrown at once. If `base` were returned, the caller would try the key again,
    // which could repeat a request to a key service that has already failed.
    if (hasCode(error, "ERR_WRONG_KEY")) throw error;
    // For a file that is damaged, malformed or changing, `base` is returned. The caller then opens
    // it in the ordinary way, which reports what is wrong.
    if (isVerdict(error) || hasCode(error, "ERR_SOURCE_CHANGED")) return { store: base, codec };
    throw error;
  }
}

interface Pin {
  view: CommitView;
  ending: Ending;
  allowAppends: boolean;
}

/**
 * Reads one commit of a growing file. Appends rewrite the last chunk, so that chunk is kept in
 * memory, and the others are read from the file.
 */
export class PinnedStore implements DirectStore, StoreWithCommits {
  readonly readable = true;
  readonly writable = false;
  readonly seekable = true;
  readonly file: DiskFile;
  readonly commits: Commits;
  readonly #lastChunkAt: number;

  constructor(
    private readonly base: Store,
    private readonly proof: AppendProof,
    private readonly pin: Pin,
  ) {
    this.file = pin.view.file;
    this.commits = proof.commits;
    this.#lastChunkAt = proof.codec.layout.storedOffsetOf(pin.ending.index);
  }

  async read(position: number, length: number, scratch?: Buffer): Promise<Buffer> {
    const count = Math.max(0, Math.min(length, this.pin.view.state.length - position));
    const bytes = scratch?.subarray(0, count) ?? Buffer.allocUnsafeSlow(count);
    const fromFile = bytes.subarray(0, Math.max(0, this.#lastChunkAt - position));
    if (fromFile.length > 0) await this.#readFullChunks(position, fromFile);
    overlay(bytes, position, this.pin.ending.stored, this.#lastChunkAt);
    return bytes;
  }

  async readDirectly(task: (file: DiskFile) => Promise<void>): Promise<boolean> {
    const before = this.pin.view.state;
    const isUntouched = () =>
      this.#catchUp(
        async ({ state }, ending) =>
          !state.view && ending === this.pin.ending && sameStamp(state.stamp, before.stamp),
      );
    if (!(await isUntouched())) return false;
    await task(this.file);
    return isUntouched();
  }

  async size(): Promise<number> {
    return this.pin.view.state.length;
  }

  async revision(): Promise<Revision> {
    return revisionOf(this.pin.view.state);
  }

  close(): Promise<void> {
    return this.base.close();
  }

  abort(): Promise<void> {
    return this.base.abort();
  }

  async #readFullChunks(position: number, bytes: Buffer): Promise<void> {
    for (let checks = 0; checks < MAX_CHECKS; checks++) {
      const { view: before, ending } = this.proof;
      await this.file.read(position, bytes);
      if (before?.isCurrent() && this.#mayReadAt(ending)) return;
      if (await this.#catchUp((view) => view.confirm(bytes, position))) return;
    }
    throw sourceChanged("The file");
  }

  #catchUp(task: (view: CommitView, ending: Ending) => Promise<boolean>): Promise<boolean> {
    return this.proof.catchUp((view, ending) =>
      this.#mayReadAt(ending) ? task(view, ending) : Promise.reject(sourceChanged("The file")),
    );
  }

  #mayReadAt(ending: Ending | undefined): boolean {
    return this.pin.allowAppends || ending === this.pin.ending;
  }
}
