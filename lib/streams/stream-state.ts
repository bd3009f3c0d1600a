import { AsyncLocalStorage } from "node:async_hooks";
import { StreamError } from "../common/errors.js";
import type { ReadAt } from "../common/async/pieces.js";
import { Queue } from "../common/async/queue.js";
import { pendingChangesOf } from "../store/store.js";
import type { Store } from "../store/store.js";

/**
 * Holds a token for the `callSubclass` call, if any, that the running code descends from. It shows
 * whether a call of a stream comes from inside one of that stream's subclass methods.
 */
const currentCall = new AsyncLocalStorage<object>();
let callsUnderWay = 0;

/** Holds the library's own state for a RandomAccessStream, out of reach of users and subclasses. */
export class StreamState {
  position = 0;
  /** If this is true, every write at the cursor goes to the end of the stream. */
  appends = false;
  closed = false;
  aborted = false;
  /**
   * This is true if a Writable from `asWriteStream` failed, aborted the stream, and so discarded
   * uncommitted changes. `close` then rejects, to tell the stream's owner of the loss.
   */
  lostChanges = false;
  closing: Promise<void> | undefined;
  /** This is the store below the stream. A user's own subclass of RandomAccessStream has none. */
  store: Store | undefined;
  /**
   * These calls reach the store under the stream's lock, without calling a subclass's overrides.
   */
  direct:
    (Pick<Store, "size" | "revision"> & { sequence(source?: ReadAt): Store["read"] }) | undefined;
  /**
   * This is true if the stream below this encrypted stream is writable. Closing this stream closes
   * that one, which may commit changes even if this stream only reads.
   */
  hasWritableBase = false;
  /** If this is true, a `copyTo` into the stream ends with a flush, as it does in Salmon. */
  flushesAfterCopy = false;
  /** If this is true, closing the stream frees nothing, so `reopen` can undo the close. */
  canReopen = false;
  /** This runs at the end of each seek. */
  afterSeek: (() => Promise<void>) | undefined;
  /** This runs at the end of each read, write or copy at the cursor. */
  afterTransfer: (() => Promise<void>) | undefined;
  /** This is given the error of a failed read, and throws one that says more. */
  explainFailure: ((error: unknown) => never) | undefined;
  /**
   * A pending position for the cursor, set by an encrypted stream on top of this one, because
   * Salmon's streams move their base's cursor. `write`, `seek` and `getPosition` apply it. Reads
   * discard it, so that a program can read back what was encrypted without rewinding first.
   */
  movedTo: number | undefined;

  readonly #calls = new Queue();
  #subclassCall: object | undefined;

  /**
   * Runs `task` after the calls already queued on the stream, such as `read`, `write` and `seek`.
   * It rejects instead if the stream is closed by then.
   */
  inOrder<T>(task: () => Promise<T>): Promise<T> {
    return this.evenIfClosed(() => (this.closed ? Promise.reject(closedError()) : task()));
  }

  /** Runs `task` after the calls already queued on the stream, even if the stream is closed. */
  evenIfClosed<T>(task: () => Promise<T>): Promise<T> {
    // A queued call may be waiting for a subclass's method, which in turn calls the stream. That
    // inner call runs at once, because queueing it behind the outer one would deadlock.
    const isNested = this.#subclassCall && this.#subclassCall === currentCall.getStore();
    return isNested ? task() : this.#calls.run(task);
  }

  /**
   * Calls a subclass's method from inside a queued call such as `read`. Any calls that the method
   * makes on the stream skip the queue, where they would deadlock.
   */
  async callSubclass<T>(method: () => Promise<T>): Promise<T> {
    if (this.#subclassCall) return method();
    callsUnderWay++;
    try {
      return await currentCall.run((this.#subclassCall = {}), method);
    } finally {
      this.#subclassCall = undefined;
      // An enabled AsyncLocalStorage slows down every promise in the process.
      if (--callsUnderWay === 0) currentCall.disable();
    }
  }

  /** Applies a pending `movedTo`, and returns the cursor. Reads do not call this. */
  settlePosition(): number {
    [this.position, this.movedTo] = [this.movedTo ?? this.position, undefined];
    return this.position;
  }

  /** Undoes a close, if the stream allows it. `closing` stays set, so `release` runs only once. */
  reopen(): void {
    if (this.canReopen && !this.aborted) this.closed = false;
  }

  assertOpen(): void {
    if (this.closed) throw closedError();
  }

  /** Returns how many changes `close` would commit, and `abort` would discard. */
  get pendingChanges(): number {
    return this.store ? pendingChangesOf(this.store) : 0;
  }
}

const states = new WeakMap<object, StreamState>();

export function stateOf(stream: object): StreamState {
  let state = states.get(stream);
  if (!state) states.set(stream, (state = new StreamState()));
  return state;
}

const libraryMethods = new WeakSet<object>();

/**
 * Records a prototype's methods as the library's own. A class calls this as it is defined, so that
 * a method which a program patches in later is not taken for one of ours.
 */
export function noteLibraryMethods(prototype: object): void {
  for (const name of Object.getOwnPropertyNames(prototype))
    libraryMethods.add(Reflect.get(prototype, name) as object);
}

/**
 * Returns whether the stream's method is the library's own. A subclass's method needs more care,
 * because it may keep the buffers that it is given, or call the stream again.
 */
export function isLibraryMethod(stream: object, name: string): boolean {
  return libraryMethods.has(Reflect.get(stream, name) as object);
}

/**
 * Returns a `readAt` for one consumer. If that consumer reads a Sealed file from start to end, the
 * function also checks that all chunks belong to the same commit.
 */
export function sequenceOf(stream: { readAt: ReadAt }): ReadAt {
  const read = stateOf(stream).direct?.sequence();
  return (position, length) =>
    read && isLibraryMethod(stream, "readAt")
      ? read(position, length)
      : stream.readAt(position, length);
}

function closedError(): StreamError {
  return new StreamError(
    "ERR_CLOSED",
    "The stream is closed. To share it between readers, pass autoClose: false to each.",
  );
}
