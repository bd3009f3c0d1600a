import type { ReadAt } from "../common/async/pieces.js";
import type { Store } from "../store/store.js";

/** A store that presents the plaintext of an encrypted file. `CipherStore` implements it. */
export interface PlaintextStore extends Store {
  /**
   * The file's name, for the warning about uncommitted writes at exit. It is undefined unless the
   * store writes to a file on disk.
   */
  readonly name: string | undefined;
  /** This is false if `commit` cannot store the last bytes, which then wait for `close`. */
  readonly commitsInFull: boolean;
  /**
   * Returns a read function for one consumer. If that consumer reads the whole file in order, the
   * function also checks that all chunks belong to the same commit.
   */
  sequence(): ReadAt;
  /** Works like `sequence`, but a read past the end returns what has been appended since. */
  follow(): ReadAt;
}

/** Returns the store if it is a `PlaintextStore`, and undefined otherwise. */
export function asPlaintext(store: Store | PlaintextStore | undefined): PlaintextStore | undefined {
  return store && "sequence" in store ? store : undefined;
}
