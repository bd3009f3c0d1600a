import type { DiskFile } from "./disk.js";

// Every store has all of `Store`. Some can do more, and each such ability is a small interface with
// a function that tests for it. A store has either all of an interface or none of it.

/**
 * A store holds bytes that are read by position. It has no cursor and checks no arguments. Its
 * owner calls either `close` or `abort`, once, when no other call is under way.
 */
export interface Store {
  readonly readable: boolean;
  /** If this is true, the store is a `WritableStore`. */
  readonly writable: boolean;
  /** If this is false, the caller must read or write in order, starting at position 0. */
  readonly seekable: boolean;
  /** This is the file that holds the store's bytes, or undefined if they are not in a file. */
  readonly file: DiskFile | undefined;

  /**
   * Reads `length` bytes, or fewer if the data ends first. Several reads may run at once. The
   * caller must not change the result.
   * @param scratch The store may read into this memory, which must hold at least `length` bytes.
   */
  read(position: number, length: number, scratch?: Buffer): Promise<Buffer>;
  size(): Promise<number>;
  revision(): Promise<Revision>;
  /** Finishes the store's work, and frees its resources. */
  close(): Promise<void>;
  /** Frees the store's resources without committing anything. */
  abort(): Promise<void>;
}

/** A revision identifies the present content of a store, as an ETag and a date do in HTTP. */
export interface Revision {
  /** This changes whenever the content does. It may be private, so hash it before showing it. */
  id?: string | undefined;
  modified?: Date | undefined;
}

/**
 * A store that can be changed. The caller runs one change at a time, and never during a read. Once
 * a change has failed, the caller aborts the store.
 */
export interface WritableStore extends Store {
  /** Writes the parts one after another. The store keeps no reference to them afterwards. */
  write(position: number, parts: Buffer[]): Promise<void>;
  truncate(length: number): Promise<void>;
  /** Makes all changes so far durable. */
  commit(): Promise<void>;
}

export function isWritable(store: Store): store is WritableStore {
  return store.writable;
}

/** A store whose commits are all or nothing, even if the process or the machine crashes. */
export interface CrashSafeStore extends WritableStore {
  /** Makes earlier writes durable before any later one, without committing them. */
  sync(): Promise<void>;
  /** Repairs what a crash left. This changes the file, so call it only after checking the key. */
  recover(): Promise<void>;
  /**
   * Throws if another program has changed the file. Without this check, such a change would be
   * mistaken for corruption.
   */
  assertUnchanged(): void;
}

export function isCrashSafe(store: Store): store is CrashSafeStore {
  return "recover" in store;
}

/** A store that lets its file be read without going through `read`, as worker threads do. */
export interface DirectStore extends Store {
  /**
   * Lends the file to `task`. It resolves to false if a writer may have disturbed the task's reads,
   * and the caller must then discard what the task read.
   */
  readDirectly(task: (file: DiskFile) => Promise<void>): Promise<boolean>;
}

export function isDirect(store: Store): store is DirectStore {
  return "readDirectly" in store;
}

/** A store whose calls can take long, for example because they wait for a network. */
export interface InterruptibleStore extends Store {
  /** Makes the calls that are under way end soon, so that `abort` need not wait for them. */
  interrupt(): void;
}

/** Makes the store's calls end soon, if it is an `InterruptibleStore`. */
export function interrupt(store: Store | InterruptibleStore): void {
  if ("interrupt" in store) store.interrupt();
}

/** A store that counts the changes which it has not committed yet. */
export interface CountingStore extends Store {
  /** Returns how many changes `close` would commit, and `abort` would discard. */
  pendingChanges(): number;
}

/** Returns the number of uncommitted changes, or 0 if the store does not count them. */
export function pendingChangesOf(store: Store | CountingStore): number {
  return "pendingChanges" in store ? store.pendingChanges() : 0;
}
