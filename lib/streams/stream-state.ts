import { AsyncLocalStorage } from "node:async_hooks";
import { StreamError } from "../common/errors.js";
import type { ReadAt } from "../common/pieces.js";
import { Queue } from "../common/queue.js";
import { pendingChangesOf } from "../store/store.js";
import type { Store } from "../store/store.js";

/** Names the call of a subclass's method within which the current code runs. */
const currentCall = new AsyncLocalStorage<object>();
let callsUnderWay = 0;

/** What the library knows of a RandomAccessStream, out of sight of its users and subclasses. */
export class StreamState {
  position = 0;
  /** Every cursor write goes to the end. */
  appends = false;
  closed = false;
  aborted = false;
  /** It was aborted behind its owner's back, whose `close` must not pass for a commit. */
  lostChanges = false;
  closing: Promise<void> | undefined;
  /** What one of the library's own streams stands on. */
  store: Store | undefined;
  /** Reaches that store under the stream's rules, past whatever a subclass overrides. */
  direct:
    (Pick<Store, "size" | "revision"> & { sequence(source?: ReadAt): Store["read"] }) | undefined;
  /** It only reads, but closing it closes a base that may have changes to commit. */
  hasWritableBase = false;
  /** A `copyTo` into it ends with a flush, as in Salmon. */
  flushesAfterCopy = false;
  /** Closing frees nothing, so `reopen` can undo it. */
  canReopen = false;
  /** This runs at the end of each seek. */
  afterSeek: (() => Promise<void>) | undefined;
  /** This runs at the end of each read, write or copy at the cursor. */
  afterTransfer: (() => Promise<void>) | undefined;
  /** This is given the error of a failed read, and throws one that says more. */
  explainFailure: ((error: unknown) => never) | undefined;
  /**
   * Where a stream on top has left the cursor, as Salmon's do. It takes effect unless the next call
   * is a read: programs written for this library read a base back without rewinding it.
   */
  movedTo: number | undefined;

  readonly #calls = new Queue();
  #subclassCall: object | undefined;

  /** Runs `task` after the cursor calls made so far. */
  inOrder<T>(task: () => Promise<T>): Promise<T> {
    return this.evenIfClosed(() => (this.closed ? Promise.reject(closedError()) : task()));
  }

  evenIfClosed<T>(task: () => Promise<T>): Promise<T> {
    // The cursor call under way is waiting for this very caller, so its turn is now.
    const isNested = this.#subclassCall && this.#subclassCall === currentCall.getStore();
    return isNested ? task() : this.#calls.run(task);
  }

  /** Calls a method of the user's from within a cursor call. It may call the stream in turn. */
  async callSubclass<T>(method: () => Promise<T>): Promise<T> {
    if (this.#subclassCall) return method();
    callsUnderWay++;
    try {
      return await currentCall.run((this.#subclassCall = {}), method);
    } finally {
      this.#subclassCall = undefined;
      // While it is enabled, every promise of the process is slower.
      if (--callsUnderWay === 0) currentCall.disable();
    }
  }

  /** The position, for a call that is not a read. */
  settlePosition(): number {
    [this.position, this.movedTo] = [this.movedTo ?? this.position, undefined];
    return this.position;
  }

  /** `closing` stays, so that `release` is not called again. */
  reopen(): void {
    if (this.canReopen && !this.aborted) this.closed = false;
  }

  assertOpen(): void {
    if (this.closed) throw closedError();
  }

  /** How many changes `close` would commit, and `abort` discard. */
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

/** Called at load, so that a later patch of the prototype does not pass for the library's own. */
export function noteLibraryMethods(prototype: object): void {
  for (const name of Object.getOwnPropertyNames(prototype))
    libraryMethods.add(Reflect.get(prototype, name) as object);
}

/** False for a subclass's method, which may keep what passes through it, or call back. */
export function isLibraryMethod(stream: object, name: string): boolean {
  return libraryMethods.has(Reflect.get(stream, name) as object);
}

/** `readAt` for one consumer. If that reads a Sealed file from start to end, its digest is checked. */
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
