import { finished, PassThrough, pipeline, Readable } from "node:stream";
import { hasCode, sourceChanged, StreamError } from "../../common/errors.js";
import { readPieces } from "../../common/async/pieces.js";
import { sameWrites } from "../../store/stamp.js";
import type { Stamp } from "../../store/stamp.js";
import { accessOf } from "../../store/flags.js";
import { hasCommits } from "../../store/journal/commit-view.js";
import { whileReading } from "../../store/platform.js";
import type { Store } from "../../store/store.js";
import { mentionJournal } from "../../streams/hints.js";
import { openSource } from "../../streams/source.js";
import type { StreamSource } from "../../streams/source.js";
import { fileBehind, isIncomingRequest } from "./operands.js";
import { withOpenable } from "./raw-path.js";

/** What a job reads. A handle or stream is read from its start, and is left open. */
export type JobSource = StreamSource | AsyncIterable<Uint8Array>;

export interface Input {
  /** This is present if the source can seek. */
  store?: Store | undefined;
  /** The `stat` result of the file behind the source, if there is such a file. */
  identity?: Stamp | undefined;
  pieces(): AsyncIterable<Uint8Array>;
  /** Throws if the source has changed since it was opened. A job calls it before finishing. */
  assertUnchanged(): Promise<void>;
}

/**
 * Opens the source and runs `task` on it. If the task finds corrupt or truncated data, and the
 * source has changed meanwhile, the error thrown is ERR_SOURCE_CHANGED instead.
 */
export async function withInput<T>(
  source: JobSource,
  journaled: boolean,
  task: (input: Input) => Promise<T>,
): Promise<T> {
  if (isAsyncIterable(source)) {
    const identity = fileBehind(source);
    const pieces = source instanceof Readable ? tap(source) : source;
    const input = { identity, pieces: () => pieces, assertUnchanged: async () => undefined };
    return whileReading(source, () => task(input)).catch((error: unknown) => {
      throw mentionJournal(error, { journaled });
    });
  }
  return withOpenable(source, "r", (openable) => withStore(openable, journaled, task));
}

async function withStore<T>(
  source: StreamSource,
  journaled: boolean,
  task: (input: Input) => Promise<T>,
): Promise<T> {
  const { store, discard } = await openSource(source, accessOf("r"), journaled);
  try {
    const isUnchanged = await watchForChanges(store);
    const assertUnchanged = async () => {
      if (!(await isUnchanged())) throw sourceChanged("The source");
    };
    return await task({
      store: store.seekable ? store : undefined,
      identity: store.file?.stamp(),
      pieces: () => readPieces((position, length) => store.read(position, length)),
      assertUnchanged,
    }).catch(async (error: unknown) => {
      if (hasCode(error, "ERR_CORRUPT", "ERR_TRUNCATED")) await assertUnchanged();
      throw error;
    });
  } finally {
    await discard();
  }
}

/** Resolves to a function that tells whether the store is unchanged since this call. */
async function watchForChanges(store: Store): Promise<() => Promise<boolean>> {
  // Two kinds of store need no check here. A pipe's bytes cannot change once they are read, and a
  // store that follows a file's journal detects changes itself on each read.
  if (!store.seekable || hasCommits(store)) return async () => true;
  const { file } = store;
  if (!file) {
    const { id } = await store.revision();
    return async () => !id || id === (await store.revision()).id;
  }
  const before = file.stamp();
  // A size of 0 may mean a file in /proc, whose timestamps do not follow its content, so such a
  // file always counts as unchanged.
  return async () => before.size === 0 || sameWrites(before, file.stamp());
}

/**
 * Returns a stream of the source's data. It connects the two at once, because a `data` listener
 * elsewhere would otherwise let the first bytes flow past while the job is still opening files.
 */
function tap(source: Readable): Readable {
  if (source.readableEnded) {
    throw new StreamError("ERR_CLOSED", "The source has been read to its end. Open it again.");
  }
  const feed = new PassThrough({ objectMode: source.readableObjectMode, highWaterMark: 1 });
  // The callback can ignore errors: a failing source destroys `feed`, so the job's next read
  // throws.
  if (!isIncomingRequest(source)) return pipeline(source, feed, () => undefined);
  // A pipeline would destroy the request when the job fails, and then it could not be answered.
  finished(source, { writable: false }, (error) => error && feed.destroy(error));
  return source.pipe(feed).on("error", () => undefined);
}

function isAsyncIterable(value: unknown): value is AsyncIterable<Uint8Array> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}
