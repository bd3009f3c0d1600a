import { Readable, Stream } from "node:stream";
import { undoOnFailure } from "../../common/errors.js";
import { localDisk, stampOfDescriptor } from "../../store/disk.js";
import type { Stamp } from "../../store/stamp.js";

/**
 * Runs a job whose source or target (`operands`) may be a Node stream. Each stream gets an error
 * listener at once, so an error before it is piped does not crash the process. If the job fails,
 * the streams are destroyed, except that an incoming HTTP request is drained.
 */
export function owningStreams<T>(operands: unknown[], job: () => Promise<T>): Promise<T> {
  const streams = operands.filter((operand) => operand instanceof Stream);
  // The error is not lost: the stream keeps it, and the job finds it when it pipes the stream.
  for (const stream of streams) stream.on("error", () => undefined);
  return undoOnFailure(job, async () => streams.forEach(release));
}

/**
 * Whether the stream is a request that a server has received, over HTTP/1 or HTTP/2. A response
 * that a client has received differs in having no `method`.
 */
export function isIncomingRequest(stream: Readable): boolean {
  const { method, httpVersion } = stream as { method?: unknown; httpVersion?: unknown };
  return typeof method === "string" && typeof httpVersion === "string";
}

/** Returns the status of the file that a Node stream reads or writes, if the stream reveals one. */
export function fileBehind(stream: unknown): Stamp | undefined {
  const { fd, path } = stream as { fd?: unknown; path?: unknown };
  const isFileStream = typeof path === "string" || Buffer.isBuffer(path);
  try {
    if (typeof fd === "number") return stampOfDescriptor(fd);
    // An outgoing HTTP request also has a `path`, but unlike a file stream it has no `fd` property.
    return isFileStream && fd !== undefined ? localDisk.stamp(path) : undefined;
  } catch {
    // The stream will report this error itself, and more clearly, when it is used.
    return undefined;
  }
}

/**
 * Destroys a stream, unless it is an incoming request, which must stay open to be answered. A
 * request's body is read and discarded, because the client may not read the answer until it has
 * sent all of the body.
 */
function release(stream: Stream): void {
  if (stream instanceof Readable && isIncomingRequest(stream)) stream.unpipe().resume();
  else (stream as Partial<Readable>).destroy?.();
}
