import { PassThrough } from "node:stream";
import type { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { wrongType } from "../../common/arguments.js";
import { join } from "../../common/bytes.js";
import { hasCode } from "../../common/errors.js";
import { checkPath, isPath } from "../../store/disk.js";
import type { DiskFile } from "../../store/disk.js";
import { writeAtomically } from "./atomic-file.js";
import type { OutputOptions } from "./atomic-file.js";
import type { Input } from "./input.js";

/** What a job writes: a file, atomically, or a Writable, which is ended or destroyed. */
export type JobTarget = string | URL | NodeJS.WritableStream;

export interface Output {
  /** Present if the target is a file. Otherwise writes must come in order. */
  file?: DiskFile;
  write(position: number, parts: Buffer[]): Promise<void>;
}

export const NO_OUTPUT: Output = { write: async () => undefined };

export function withOutput<T>(
  target: JobTarget,
  input: Input,
  options: OutputOptions,
  task: (output: Output) => Promise<T>,
): Promise<T> {
  if (isPath(target)) {
    const path = checkPath("target", target);
    return writeAtomically(path, { ...options, source: input.identity }, (file) =>
      task({ file, write: (position, parts) => file.writeParts(position, parts) }),
    );
  }
  if (typeof (target as Partial<NodeJS.WritableStream> | undefined)?.write !== "function") {
    throw wrongType("target", "a path, a file URL or a Writable", target);
  }
  return withWritable(target, options.signal, task);
}

async function withWritable<T>(
  target: NodeJS.WritableStream,
  signal: AbortSignal | undefined,
  task: (output: Output) => Promise<T>,
): Promise<T> {
  const feed = new PassThrough();
  const piping = pipeline(feed, target, { signal }).catch((error: unknown) => {
    if (!hasCode(error, "ERR_STREAM_UNABLE_TO_PIPE")) throw error;
    // Newer Nodes refuse a target that has already failed, hide its error and leave the feed open.
    feed.destroy();
    throw (target as Partial<Writable>).errored ?? error;
  });
  // A write that waits for room is never called back once the pipeline has broken.
  let failWrite: (error: unknown) => void = () => undefined;
  piping.catch((error: unknown) => failWrite(error));
  const write = (_position: number, parts: Buffer[]) =>
    new Promise<void>((resolve, reject) => {
      failWrite = reject;
      feed.write(join(parts), (error) => resolve(error ? piping : undefined));
    });
  let result: T;
  try {
    result = await task({ write });
  } catch (error) {
    feed.destroy(error as Error);
    await piping.catch(() => undefined);
    throw error;
  }
  feed.end();
  await piping;
  return result;
}
