import { PassThrough, pipeline, Readable } from "node:stream";
import { sourceChanged, StreamError } from "../../common/errors.js";
import { checkPath, isPath, localDisk } from "../../store/disk.js";
import type { DiskFile, Identity } from "../../store/disk.js";
import { FileStream } from "../../streams/file-stream.js";
import { accessOf } from "../../store/flags.js";
import { CommittedFile } from "../../store/journal/committed-file.js";
import { openBase } from "../../streams/open-base.js";
import type { StreamSource } from "../../streams/open-base.js";
import { RandomAccessStream } from "../../streams/random-access-stream.js";
import { readPieces } from "../../streams/reading.js";

/** What a job reads. A handle or stream is read from its start, and is left open. */
export type JobSource = StreamSource | AsyncIterable<Uint8Array>;

export interface Input {
  /** Present if the source can seek. */
  stream?: RandomAccessStream;
  /** The file behind the source, where there is one. */
  identity?: Identity;
  pieces(): AsyncIterable<Uint8Array>;
}

/** Runs `task` on the source. A file that is written to meanwhile fails the job. */
export async function withInput<T>(
  source: JobSource,
  journaled: boolean,
  task: (input: Input, assertUnchanged: () => void) => Promise<T>,
): Promise<T> {
  if (isAsyncIterable(source)) {
    const { path } = source as { path?: unknown };
    const identity = isPath(path) ? localDisk.stamp(checkPath("source", path)) : undefined;
    const pieces = source instanceof Readable ? tap(source) : source;
    return task({ identity, pieces: () => pieces }, () => undefined);
  }
  const { stream, discard } = await openBase(source, accessOf("r"), journaled);
  try {
    const file = hasFile(stream) ? stream.file : undefined;
    const before = file?.stamp();
    // A committed file guards its own reads, and files such as those in /proc state no size.
    const isWatched = stream instanceof FileStream && stream.canSeek() && before?.size !== 0;
    const assertUnchanged = () => {
      const after = isWatched ? file?.stamp() : before;
      if (after?.size !== before?.size || after?.mtimeMs !== before?.mtimeMs) {
        throw sourceChanged("The source");
      }
    };
    const pieces = () => readPieces(stream, 0, Infinity, RandomAccessStream.DEFAULT_BUFFER_SIZE);
    const input = { stream: stream.canSeek() ? stream : undefined, identity: before, pieces };
    return await task(input, assertUnchanged);
  } finally {
    await discard();
  }
}

/** Whether the stream is a file as it lies on disk. A subclass may read differently. */
export function hasFile(stream: RandomAccessStream): stream is FileStream | CommittedFile {
  return stream.constructor === FileStream || stream instanceof CommittedFile;
}

/** Lets `task` read the file behind a stream itself. False if it could not, or did so in vain. */
export async function readDirectly(
  stream: RandomAccessStream,
  task: (file: DiskFile) => Promise<void>,
): Promise<boolean> {
  if (stream instanceof CommittedFile) return stream.readDirectly(task);
  if (hasFile(stream)) await task(stream.file);
  return hasFile(stream);
}

/** Pipes at once: a `data` listener elsewhere would let the start flow by while the job opens. */
function tap(source: Readable): Readable {
  if (source.readableEnded) {
    throw new StreamError("ERR_CLOSED", "The source has been read to its end. Open it again.");
  }
  const feed = new PassThrough({ objectMode: source.readableObjectMode, highWaterMark: 1 });
  // A failure destroys the feed, where the job finds it.
  return pipeline(source, feed, () => undefined);
}

function isAsyncIterable(value: unknown): value is AsyncIterable<Uint8Array> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}
