import { Stream } from "node:stream";
import type { Readable } from "node:stream";
import { undoOnFailure } from "../../common/errors.js";

/**
 * Runs a job that owns the Node streams among its operands from its first moment. One that fails
 * before it is piped must not crash the process, and one that is never piped must not leak.
 */
export function owningStreams<T>(operands: unknown[], job: () => Promise<T>): Promise<T> {
  const streams = operands.filter((operand) => operand instanceof Stream);
  // The pipeline finds the error later, on the stream itself.
  for (const stream of streams) stream.on("error", () => undefined);
  return undoOnFailure(job, async () => {
    for (const stream of streams) (stream as Partial<Readable>).destroy?.();
  });
}
