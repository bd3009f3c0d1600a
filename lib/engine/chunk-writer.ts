import { randomUUID } from "node:crypto";
import { copyOf, KiB, MiB, overlay, totalLength } from "../common/bytes.js";
import { Pacer } from "../common/pacer.js";
import { Queue } from "../common/queue.js";
import type { Codec } from "../formats/format.js";
import type { Layout } from "../formats/layout.js";
import { barrier } from "../streams/internal.js";
import type { ChunkReader } from "./chunk-reader.js";
import { Draft } from "./draft.js";
import type { Engine } from "./engine.js";
import { Outbox } from "./outbox.js";

const MAX_DRAFTS = 64;
const MAX_DRAFT_BYTES = 2 * MiB;
const ZEROS = Buffer.alloc(256 * KiB);

/**
 * Changes the plaintext of a base. Its caller runs changes one at a time, and apart from reads.
 *
 * A chunk that is written in part waits as a draft. The short last chunk is the end mark, so it
 * stays a draft until a commit. Every other chunk is either a draft or stored in full.
 */
export class ChunkWriter implements Engine {
  readonly codec: Codec;
  readonly outbox: Outbox;
  length: number;
  /** The file was started here, and has not been committed yet. */
  isNew: boolean;

  readonly #layout: Layout;
  readonly #stored: ChunkReader;
  readonly #drafts = new Map<number, Draft>();
  readonly #maxDrafts: number;
  readonly #reads = new Queue();
  readonly #pacer = new Pacer();
  #spareBytes: Buffer | undefined;
  #revisionId: string | undefined;
  #headerIsDue: boolean;
  #changed: boolean;
  #shrunk = false;

  constructor(stored: ChunkReader, state: { isNew: boolean; headerIsDue: boolean }) {
    this.codec = stored.codec;
    this.outbox = new Outbox(stored.base);
    this.length = stored.length;
    this.#layout = stored.codec.layout;
    this.#stored = stored;
    this.#revisionId = stored.revisionId;
    this.#headerIsDue = state.headerIsDue;
    this.#changed = this.isNew = state.isNew;
    const fitting = Math.floor(MAX_DRAFT_BYTES / this.#layout.chunkSize);
    this.#maxDrafts = Math.max(2, Math.min(MAX_DRAFTS, fitting));
  }

  get revisionId(): string {
    return (this.#revisionId ??= randomUUID());
  }

  read(position: number, count: number): Promise<Buffer> {
    return this.#reads.run(async () => {
      const result = Buffer.alloc(Math.max(0, Math.min(count, this.length - position)));
      const end = position + result.length;
      let done = position;
      const readStoredUpTo = async (stop: number) => {
        if (stop > done) result.set(await this.#readStored(done, stop - done), done - position);
      };
      for (const { index } of this.#layout.spans(position, result.length)) {
        const draft = this.#drafts.get(index);
        if (!draft) continue;
        const start = this.#layout.plainOffsetOf(index);
        await readStoredUpTo(start);
        await this.#complete(index, draft);
        overlay(result, position, draft.bytes.subarray(0, draft.to), start);
        done = start + this.#layout.chunkSize;
      }
      await readStoredUpTo(end);
      return result;
    });
  }

  /** @param leaveGap Whether the chunks between the end and `position` are another writer's. */
  async write(position: number, data: Buffer, leaveGap: boolean): Promise<void> {
    if (position > this.length) await (leaveGap ? this.#skipTo(position) : this.#growTo(position));
    await this.#put(position, data);
  }

  async setLength(length: number): Promise<void> {
    if (length >= this.length) return this.#growTo(length);
    const last = this.#layout.chunkAt(length);
    const rest = length % this.#layout.chunkSize;
    if (rest > 0) {
      const draft = this.#draftOf(last);
      await this.#complete(last, draft);
      draft.truncate(rest);
    }
    for (const index of this.#drafts.keys()) {
      if (this.#layout.plainOffsetOf(index) >= length) this.#drafts.delete(index);
    }
    this.#stored.storedSize = Math.min(this.#stored.storedSize, this.#layout.storedOffsetOf(last));
    this.#stored.cache.clear();
    this.length = length;
    this.#shrunk = true;
    this.#noteChange();
  }

  /** Stores everything and flushes the base. Unless `final`, writing can go on afterwards. */
  async commit(final: boolean): Promise<void> {
    if (!this.#changed) return;
    const { base } = this.#stored;
    const last = this.#layout.chunkAt(this.length);
    await this.writeHeader();
    for (const [index, draft] of this.#drafts) {
      if (index !== last || this.#layout.bytewise) await this.#retire(index, draft);
    }
    // A last chunk that could not be written again must wait for the end.
    const mayEnd = final || (base.canSeek() && this.codec.rewriting !== "impossible");
    if (mayEnd) await this.#storeLastChunk(last);
    await this.#drainAndShrink();
    await base.flush();
    if (mayEnd) this.#changed = this.isNew = false;
  }

  async writeHeader(): Promise<void> {
    if (!this.#headerIsDue) return;
    this.#headerIsDue = false;
    await this.outbox.add(0, [copyOf(this.codec.header)]);
  }

  async #storeLastChunk(index: number): Promise<void> {
    const { endMark } = this.#layout;
    if (endMark === "required" && this.isNew) {
      // An end mark vouches for all before it, so that must be durable first.
      await this.outbox.drain();
      await this.#stored.base[barrier]();
    }
    // Sealed also if unchanged, as the mark of a new version. The draft stays, for appending to.
    const draft = endMark === "none" ? this.#drafts.get(index) : this.#draftOf(index);
    if (draft && (draft.dirty || endMark !== "none")) await this.#storeDraft(index, draft);
  }

  async #put(position: number, data: Buffer): Promise<void> {
    const { chunkSize, bytewise } = this.#layout;
    if (this.#headerIsDue) await this.writeHeader();
    this.#noteChange();
    let done = 0;
    for (const { index, from, to } of this.#layout.spans(position, data.length)) {
      const piece = to - from === data.length ? data : data.subarray(done, done + to - from);
      done += piece.length;
      let draft = this.#drafts.get(index);
      if (piece.length === chunkSize) {
        this.#drafts.delete(index);
        await this.#store(index, 0, piece);
      } else {
        if (draft && !draft.adjoins(from, to)) {
          await (bytewise ? this.#retire(index, draft) : this.#complete(index, draft));
        }
        draft = this.#draftOf(index);
        draft.write(from, piece);
        // Filled to its end by a run of writes, which is unlikely to come back.
        const isDone = to === chunkSize && (draft.isWhole || draft.grows || bytewise);
        if (isDone) await this.#retire(index, draft);
      }
      this.length = Math.max(this.length, position + done);
      if (this.#drafts.size > this.#maxDrafts) await this.#retireOldest();
    }
  }

  async #growTo(length: number): Promise<void> {
    while (this.length < length) {
      const size = ZEROS.length - (this.length % ZEROS.length);
      await this.#put(this.length, ZEROS.subarray(0, Math.min(size, length - this.length)));
    }
  }

  /** Moves the end without filling the gap. Only a chunk that was begun here is filled up. */
  async #skipTo(position: number): Promise<void> {
    const last = this.#layout.chunkAt(this.length);
    if (!this.#layout.bytewise && this.#drafts.has(last)) {
      await this.#growTo(this.#layout.plainOffsetOf(last + 1));
    }
    // Now, or what was cut off would show in the gap.
    await this.#drainAndShrink();
    this.length = position;
  }

  async #drainAndShrink(): Promise<void> {
    await this.outbox.drain();
    if (this.#shrunk) await this.#stored.base.setLength(this.#stored.storedSize);
    this.#shrunk = false;
  }

  #draftOf(index: number): Draft {
    let draft = this.#drafts.get(index);
    if (!draft) {
      const { chunkSize } = this.#layout;
      const stored = Math.min(chunkSize, this.length - this.#layout.plainOffsetOf(index));
      draft = new Draft(this.#spareBytes ?? Buffer.alloc(chunkSize), stored);
      this.#spareBytes = undefined;
      this.#drafts.set(index, draft);
    }
    return draft;
  }

  #complete(index: number, draft: Draft): Promise<void> {
    return draft.complete((count) => this.#readStored(this.#layout.plainOffsetOf(index), count));
  }

  async #readStored(position: number, count: number): Promise<Buffer> {
    await this.outbox.drain();
    return this.#stored.readStored(position, count);
  }

  async #retireOldest(): Promise<void> {
    const last = this.#layout.chunkAt(this.length);
    for (const [index, draft] of this.#drafts) {
      if (index !== last) return this.#retire(index, draft);
    }
  }

  async #retire(index: number, draft: Draft): Promise<void> {
    if (draft.dirty) await this.#storeDraft(index, draft);
    this.#drafts.delete(index);
    this.#spareBytes = draft.bytes;
  }

  async #storeDraft(index: number, draft: Draft): Promise<void> {
    if (!this.#layout.bytewise) await this.#complete(index, draft);
    await this.#store(index, draft.from, draft.bytes.subarray(draft.from, draft.to));
    draft.dirty = false;
  }

  /** @param from Above 0 only in a bytewise layout. */
  async #store(index: number, from: number, plaintext: Buffer): Promise<void> {
    const parts = this.codec.seal(this.#layout.plainOffsetOf(index) + from, plaintext);
    const offset = this.#layout.storedOffsetOf(index) + from;
    this.#stored.storedSize = Math.max(this.#stored.storedSize, offset + totalLength(parts));
    this.#stored.cache.forget(index);
    await this.outbox.add(offset, parts);
    if (this.#pacer.spend(plaintext.length)) await this.#pacer.rest();
  }

  #noteChange(): void {
    this.#changed = true;
    this.#revisionId = undefined;
  }
}
