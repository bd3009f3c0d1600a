import type { ReadAt } from "../common/pieces.js";
import type { DiskFile } from "./disk.js";
import type { Commits } from "./journal/commit-view.js";

/** Bytes at positions. A store has no cursor, checks no arguments, and is closed or aborted once. */
export interface Store {
  readonly readable: boolean;
  /** If true, it is a `WritableStore`. */
  readonly writable: boolean;
  /** If false, it is only ever accessed in order, from position 0. */
  readonly seekable: boolean;
  /** The file that holds the bytes, where there is one. */
  readonly file?: DiskFile | undefined;
  /** Present if that file is read by its path, and so through its journal. */
  readonly commits?: Commits | undefined;

  /**
   * Short only where the data ends. Reads may run together. The caller must not change the result.
   * @param scratch At least `length` bytes, of which the result may be a view.
   */
  read(position: number, length: number, scratch?: Buffer): Promise<Buffer>;
  size(): Promise<number>;
  /** As `read`, for one consumer, so that the store can check more if that reads all of it. */
  sequence?(): ReadAt;
  /** As `sequence`, and past the end it gives what has been appended by then. */
  follow?(): ReadAt;
  revision(): Promise<Revision>;
  /** Frees the store, having finished its work. No other call is under way. */
  close(): Promise<void>;
  /** Frees the store, and commits nothing. No other call is under way. */
  abort(): Promise<void>;
  /** Makes the calls under way end soon, because `abort` is waiting for them. */
  interrupt?(): void;
  /** False if `commit` leaves the last bytes for `close`. */
  readonly commitsInFull?: boolean;
  /** What to call it in a warning about lost writes. */
  readonly name?: string | undefined;
  /** How many changes `close` would commit, and `abort` discard. */
  pendingChanges?(): number;
  /** Lets `task` read the file itself, as threads do. False if those reads do not count. */
  readDirectly?: ((task: (file: DiskFile) => Promise<void>) => Promise<boolean>) | undefined;
}

/** Its caller runs changes one at a time, apart from reads, and aborts it once one has failed. */
export interface WritableStore extends Store {
  /** Writes the parts one after the other, and keeps none of them. */
  write(position: number, parts: Buffer[]): Promise<void>;
  truncate(length: number): Promise<void>;
  /** Makes the changes so far durable. */
  commit(): Promise<void>;
  /** Makes earlier writes durable before any later one, where `commit` would do more than that. */
  sync?(): Promise<void>;
  /** Repairs what a crash left. It changes the file, so it waits until the secret is proven. */
  recover?(): Promise<void>;
  /** Throws if another program has changed the bytes, which would otherwise pass for damage. */
  assertUnchanged?(): void;
}

/** What tells one content of a store from the next. */
export interface Revision {
  /** Changes whenever the content does. It may be private, so hash it before showing it. */
  id?: string | undefined;
  modified?: Date | undefined;
}

export function isWritable(store: Store): store is WritableStore {
  return store.writable;
}
