import { finished, PassThrough, pipeline, Readable } from "node:stream";
import { hasCode, sourceChanged, StreamError } from "../../common/errors.js";
import { readPieces } from "../../common/pieces.js";
import type { Stamp } from "../../store/disk.js";
import { accessOf } from "../../store/flags.js";
import { whileReading } from "../../store/platform.js";
import type { Store } from "../../store/store.js";
import { openSource } from "../../streams/source.js";
import type { StreamSource } from "../../streams/source.js";
import { fileBehind, isIncomingRequest } from "./operands.js";
import { withOpenable } from "./raw-path.js";

/** What a job reads. A handle or stream is read from its start, and is left open. */
export type JobSource = StreamSource | AsyncIterable<Uint8Array>;

export interface Input {
  /** Present if the source can seek. */
  store?: Store | undefined;
  /** The file behind the source, where there is one. */
  identity?: Stamp | undefined;
  pieces(): AsyncIterable<Uint8Array>;
  /** Throws if the source has been written to. A job asks before it lets its result stand. */
  assertUnchanged(): Promise<void>;
}

/** Runs `task` on the source. Damage in a source that has changed is reported as the change. */
export async function withInput<T>(
  source: JobSource,
  journaled: boolean,
  task: (input: Input) => Promise<T>,
): Promise<T> {
  if (isAsyncIterable(source)) {
    const identity = fileBehind(source);
    const pieces = source instanceof Readable ? tap(source) : source;
    const input = { identity, pieces: () => pieces, assertUnchanged: async () => undefined };
    return whileReading(source, () => task(input));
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
    const before = await stateOfContent(store);
    const assertUnchanged = async () => {
      if (before && before !== (await stateOfContent(store))) throw sourceChanged("The source");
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

/** Undefined where there is nothing to watch. */
async function stateOfContent(store: Store): Promise<string | undefined> {
  // A file that is read through its journal guards its own reads.
  if (!store.seekable || store.commits) return undefined;
  if (!store.file) return (await store.revision()).id;
  // Not the revision, which a new mode or link changes too. Files in /proc state no size.
  const { size, mtimeMs } = store.file.stamp();
  return size > 0 ? `${size} ${mtimeMs}` : undefined;
}

/** Pipes at once: a `data` listener elsewhere would let the start flow by while the job opens. */
function tap(source: Readable): Readable {
  if (source.readableEnded) {
    throw new StreamError("ERR_CLOSED", "The source has been read to its end. Open it again.");
  }
  const feed = new PassThrough({ objectMode: source.readableObjectMode, highWaterMark: 1 });
  // A failure destroys the feed, where the job finds it.
  if (!isIncomingRequest(source)) return pipeline(source, feed, () => undefined);
  // A pipeline would also destroy the request for a failure of the job's.
  finished(source, { writable: false }, (error) => error && feed.destroy(error));
  return source.pipe(feed).on("error", () => undefined);
}

function isAsyncIterable(value: unknown): value is AsyncIterable<Uint8Array> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}
