import { Readable, Stream } from "node:stream";
import { undoOnFailure } from "../../common/errors.js";
import { localDisk, stampOfDescriptor } from "../../store/disk.js";
import type { Stamp } from "../../store/disk.js";

/**
 * Runs a job that owns the Node streams among its operands from its first moment. One that fails
 * before it is piped must not crash the process, and one that is never piped must not leak.
 */
export function owningStreams<T>(operands: unknown[], job: () => Promise<T>): Promise<T> {
  const streams = operands.filter((operand) => operand instanceof Stream);
  // The pipeline finds the error later, on the stream itself.
  for (const stream of streams) stream.on("error", () => undefined);
  return undoOnFailure(job, async () => streams.forEach(letGo));
}

/** Whether a server got this from a client, over HTTP/1 or HTTP/2. A response has no method. */
export function isIncomingRequest(stream: Readable): boolean {
  const { method, httpVersion } = stream as { method?: unknown; httpVersion?: unknown };
  return typeof method === "string" && typeof httpVersion === "string";
}

/** The file that a Node stream reads or writes, if it tells. */
export function fileBehind(stream: unknown): Stamp | undefined {
  const { fd, path } = stream as { fd?: unknown; path?: unknown };
  const isFileStream = typeof path === "string" || Buffer.isBuffer(path);
  try {
    if (typeof fd === "number") return stampOfDescriptor(fd);
    // An outgoing request has a path too, which is that of a URL.
    return isFileStream && fd !== undefined ? localDisk.stamp(path) : undefined;
  } catch {
    // The stream reports it better, when it is used.
    return undefined;
  }
}

/** A request stays open for its answer. Its body is dropped, or the client might never read that. */
function letGo(stream: Stream): void {
  if (stream instanceof Readable && isIncomingRequest(stream)) stream.unpipe().resume();
  else (stream as Partial<Readable>).destroy?.();
}
