import { PassThrough } from "node:stream";
import type { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { checkBoolean, checkInteger, wrongType } from "../../common/checks/arguments.js";
import { join, totalLength } from "../../common/bytes.js";
import { badOption, hasCode } from "../../common/errors.js";
import { checkPath, isPath } from "../../store/disk.js";
import type { DiskFile } from "../../store/disk.js";
import { writeAtomically } from "./atomic-file.js";
import { PERMISSION_BITS, PRIVATE_MODE } from "./attributes.js";
import type { Times } from "./attributes.js";
import { withDevice } from "./device.js";
import type { Input } from "./input.js";
import { fileBehind } from "./operands.js";
import { withoutZeros } from "./sparse.js";
import { assertNotSource, examineTarget } from "./target-path.js";

/**
 * What a job writes to. A path names a file, which is written atomically, or a device, a FIFO or a
 * standard stream. A Writable is ended when the job succeeds, and destroyed when it fails.
 */
export type JobTarget = string | URL | NodeJS.WritableStream;

export interface OutputOptions {
  /** Replace an existing target. Default: false, which fails with `EEXIST`. */
  overwrite?: boolean;
  /**
   * The permissions of the finished file. The default is 0o600, which it also has while it is
   * written.
   */
  mode?: number;
  /** Give the target the times of the source, and its permissions unless `mode` is given. */
  preserve?: boolean;
  /** Leave holes in the target where the plaintext has runs of zeros. The target must be a file. */
  sparse?: boolean;
  signal?: AbortSignal;
  /**
   * @internal The target's path was computed, not given by the user, so it must not lead to a
   *   device, a stream or, through a link, another file.
   */
  isDerived?: boolean;
  /**
   * @internal The caller is writing many files, and will itself remove abandoned temporary files
   *   from their folders and fsync those folders.
   */
  isOneOfMany?: boolean;
  /** @internal The times to give the target. They take the place of those that `preserve` gives. */
  targetTimes?: Times;
}

export interface Output {
  /** Present if the target is a file. Otherwise writes must come in order. */
  file?: DiskFile;
  /**
   * If true, blocks of zeros must be skipped, so that they become holes. `write` does that itself.
   * Code that writes to `file` directly must do it too.
   */
  isSparse?: boolean;
  write(position: number, parts: Buffer[]): Promise<void>;
}

export const NO_OUTPUT: Output = { write: async () => undefined };

export function checkOutputOptions({ overwrite, mode, preserve, sparse }: OutputOptions): void {
  checkBoolean("sparse", sparse ?? false);
  checkBoolean("overwrite", overwrite ?? false);
  checkInteger("mode", mode ?? PRIVATE_MODE, 0, PERMISSION_BITS);
  checkBoolean("preserve", preserve ?? false);
}

/**
 * Opens the target, lets `task` write to it, and finishes it.
 * @param input Its `identity` is the file that the job reads, which the target must not be.
 */
export async function withOutput<T>(
  target: JobTarget,
  { identity: source }: Pick<Input, "identity">,
  options: OutputOptions,
  task: (output: Output) => Promise<T>,
): Promise<T> {
  checkOutputOptions(options);
  const { overwrite = false, signal } = options;
  if (!isPath(target)) {
    // A RandomAccessStream also has `write`, so `on` is checked too, to be sure of a Writable.
    const { write, on } = Object(target) as Record<string, unknown>;
    if (typeof write !== "function" || typeof on !== "function") {
      throw wrongType("target", "a path, a file URL or a Writable", target);
    }
    if (options.preserve) throw needsFiles("preserve");
    if (options.sparse) throw sparseNeedsFile();
    const behind = fileBehind(target);
    if (behind) assertNotSource(behind, source);
    return withWritable(target, signal, task);
  }
  const path = checkPath("target", target);
  const found = examineTarget(path, { overwrite, source, isNamed: !options.isDerived });
  const model = options.preserve ? source : undefined;
  if (options.preserve && (!model?.isFile() || "status" in found)) throw needsFiles("preserve");
  if ("status" in found) {
    if (options.sparse) throw sparseNeedsFile();
    return withDevice(path, found, signal, (write) =>
      task({ write: (_position, parts) => write(join(parts)) }),
    );
  }
  const mode = options.mode ?? (model ? model.mode & PERMISSION_BITS : PRIVATE_MODE);
  const { targetTimes: times = model, isOneOfMany } = options;
  const spec = { overwrite, source, mode, times, signal, isOneOfMany };
  return writeAtomically(path, found, spec, (file) =>
    options.sparse
      ? withSparseFile(file, task)
      : task({ file, write: (position, parts) => file.writeParts(position, parts) }),
  );
}

async function withSparseFile<T>(file: DiskFile, task: (output: Output) => Promise<T>): Promise<T> {
  let length = 0;
  async function write(position: number, parts: Buffer[]): Promise<void> {
    length = Math.max(length, position + totalLength(parts));
    for (const data of withoutZeros({ position, parts })) {
      await file.writeParts(data.position, data.parts);
    }
  }
  const result = await task({ file, isSparse: true, write });
  // Zeros at the end were skipped, so the file must be extended to its full length.
  await file.truncate(length);
  return result;
}

export function sparseNeedsFile(): Error {
  return badOption(
    TypeError,
    "sparse",
    "must go with a file as the target, not a stream or a device",
  );
}

export function needsFiles(option: "preserve" | "update" | "dryRun"): Error {
  return badOption(TypeError, option, "must go with a file at each end, not a stream or a device");
}

async function withWritable<T>(
  target: NodeJS.WritableStream,
  signal: AbortSignal | undefined,
  task: (output: Output) => Promise<T>,
): Promise<T> {
  const feed = new PassThrough();
  const piping = pipeline(feed, target, { signal }).catch((error: unknown) => {
    if (!hasCode(error, "ERR_STREAM_UNABLE_TO_PIPE")) throw error;
    // Newer versions of Node refuse to pipe to a target that has already failed. They leave the
    // feed open and hide the target's own error, so both are dealt with here.
    feed.destroy();
    throw (target as Partial<Writable>).errored ?? error;
  });
  // Once the pipeline has broken, a write that is waiting for room never gets its callback. This
  // function rejects such a write instead.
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
