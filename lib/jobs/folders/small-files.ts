import { dirname } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { KiB } from "../../common/bytes.js";
import { tryOrUndefined } from "../../common/errors.js";
import type { Codec } from "../../formats/format.js";
import { sealed } from "../../formats/sealed/sealed.js";
import { openCodec } from "../../formats/table.js";
import { wrappersOf } from "../../keys/secret.js";
import { localDisk, removeFile } from "../../store/disk.js";
import { systemPath } from "../../store/file-names.js";
import { hasPermissionModel } from "../../store/platform.js";
import { publishNew } from "../../store/publish.js";
import { readStart } from "../../store/sidecar.js";
import { sameFile } from "../../store/stamp.js";
import { PRIVATE_MODE } from "../io/attributes.js";
import { flagOfEnding, withPartialPaths } from "../io/partial-files.js";
import type { Problem } from "../notices.js";
import { startWorkers } from "../parallel/pool.js";
import type { PoolWorker } from "../parallel/pool.js";
import type { SmallFile, SmallFilesTask } from "../parallel/small-file-task.js";
import { allowedThreads } from "../parallel/workers.js";
import type { Route } from "../recode.js";
import type { TimeSteps } from "../update/time-steps.js";
import type { FileOptions } from "../file-options.js";
import { FILES_PER_TURN, inLanes, totalSize } from "./each-file.js";

// This is a fast path for many small files. The normal path makes eight or more calls through
// Node's thread pool for each file, which is most of a small file's cost. Here workers write the
// outputs with blocking calls instead. The calling thread makes or opens the headers, so no worker
// is sent the secret, and it gives the finished outputs their names.

const MAX_SIZE = 256 * KiB;
/** Starting a worker takes about as long as converting this many files without a worker. */
const FILES_PER_WORKER = 200;
const FILES_PER_BATCH = 32;
/** A worker syncs one batch and writes the next, while the headers of a third are made. */
const BATCHES_PER_WORKER = 3;
/** Several headers are made at once, because each may need a call to a key service. */
const HEADERS_AT_ONCE = 4;

interface NewFile {
  path: string;
  size: number;
  atimeMs: number;
  target: string;
}

/** Says what the workers do to the files of a job. */
interface Work {
  direction: SmallFilesTask["direction"];
  /** Resolves to the codec for the source at `path`, or to undefined if a worker must not do it. */
  codecFor(path: string): Promise<Codec | undefined>;
}

/** Holds the work, and those options of the job that every batch of files needs. */
interface Job extends Work, Pick<SmallFilesTask, "mode" | "keepsTimes"> {
  signal: AbortSignal | undefined;
  onProblem: (problem: Problem) => void;
}

/**
 * Has worker threads encrypt or decrypt the small ones among `files`, whose targets must not exist
 * yet. Resolves to the files that are done. The caller retries the others in the normal way, which
 * reports their errors.
 * @param onProblem Is told of each temporary file that could not be removed.
 */
export async function convertSmallFiles<File extends NewFile>(
  files: File[],
  route: Route,
  options: FileOptions & { timeSteps: TimeSteps },
  onProblem: (problem: Problem) => void,
): Promise<Set<File>> {
  const done = new Set<File>();
  const { signal, onProgress, preserve = false, update = false } = options;
  const work = workFor(route);
  if (!work || options.sparse || hasPermissionModel()) return done;
  const small = await smallOnes(files, update ? options.timeSteps : undefined);
  const count = Math.min(allowedThreads(options.threads) - 1, small.length / FILES_PER_WORKER);
  const workers = startWorkers(Math.floor(count));
  const idle = workers.flatMap((worker) => Array<PoolWorker>(BATCHES_PER_WORKER).fill(worker));
  const job: Job = {
    ...work,
    mode: options.mode ?? (preserve ? undefined : PRIVATE_MODE),
    keepsTimes: preserve || update,
    signal,
    onProblem,
  };
  const total = totalSize(files);
  let progress = 0;

  async function runBatch(batch: File[]): Promise<void> {
    const worker = signal?.aborted ? undefined : idle.shift();
    if (!worker) return;
    const made = await runOn(worker, batch, job).catch(() => []);
    for (const file of made) done.add(file);
    onProgress?.((progress += totalSize(made)), total);
    // A worker gets no replacement batch if every file in this one failed. The next would probably
    // fail too, as on a full disk.
    if (made.length > 0) idle.push(worker);
  }

  const batches = Array.from({ length: Math.ceil(small.length / FILES_PER_BATCH) }, (_, i) =>
    small.slice(i * FILES_PER_BATCH, (i + 1) * FILES_PER_BATCH),
  );
  await inLanes(batches, runBatch, idle.length);
  return done;
}

/**
 * Says how the workers handle a job that decrypts with the settings `from`, or encrypts with the
 * settings `to`. Returns undefined if they cannot: when the job does both, or when it decrypts with
 * a key service or from another format than Sealed.
 */
function workFor({ from, to }: Route): Work | undefined {
  if (!from) return to && { direction: "encrypt", codecFor: async () => to.format.create(to) };
  // A file that fails here is opened again in the normal way, which would ask a key service twice.
  const usesService = wrappersOf(from.secret).some(({ kind }) => kind === "service");
  if (to || from.format !== sealed || usesService) return undefined;
  // A worker never reads a journal. That is safe only for a file with a digest: if its tags and its
  // digest are right, it holds one commit and no part of another.
  const withDigest = async (path: string) => {
    const codec = await openCodec(from, readStart(path, sealed.headerSize));
    return codec.digest && codec;
  };
  return { direction: "decrypt", codecFor: (path) => withDigest(path).catch(() => undefined) };
}

/** Has the worker write the outputs of a batch, and resolves to the files that are then done. */
function runOn<File extends NewFile>(worker: PoolWorker, batch: File[], job: Job) {
  return withPartialPaths(async (pathIn) => {
    const prepared = new Map<File, SmallFile>();
    const prepare = async (file: File) => {
      const { path: source, size, atimeMs, target } = file;
      const codec = await job.codecFor(source);
      if (!codec) return;
      const { header, recipe } = codec;
      const partial = pathIn(dirname(target));
      prepared.set(file, { source, size, atimeMs, partial, header, recipe });
    };
    await inLanes(batch, prepare, HEADERS_AT_ONCE);
    const { direction, mode, keepsTimes } = job;
    const task = { direction, mode, keepsTimes, isEnding: flagOfEnding() };
    const written = await worker.run("smallFiles", { ...task, files: [...prepared.values()] });
    const done: File[] = [];
    for (const [i, [file, { partial }]] of [...prepared].entries()) {
      if (!written?.[i] || job.signal?.aborted) await discard(partial, job);
      else if (await publish(partial, file.target, job)) done.push(file);
    }
    return done;
  });
}

/** Moves a synced temporary file to its target, and resolves to whether the target is now there. */
async function publish(partial: string, target: string, job: Job): Promise<boolean> {
  if (await publishNew(partial, target).catch(() => false)) return true;
  // The target may have been linked, and only the removal of the temporary name have failed.
  const stampAt = (path: string) => tryOrUndefined(() => localDisk.stamp(systemPath(path)));
  const isLinked = sameFile(stampAt(partial), stampAt(target));
  await discard(partial, job);
  return isLinked;
}

/** Removes a temporary file if it was made. A failure is reported, as it may hold plaintext. */
async function discard(path: string, { onProblem }: Job): Promise<void> {
  if (!localDisk.has(systemPath(path))) return;
  await removeFile(systemPath(path)).catch((error: unknown) =>
    onProblem({ path, error: error as Error }),
  );
}

/**
 * Returns the files that are small enough for a worker.
 * @param timeSteps Given for an update. A file is then also left out if its target's file system
 *   rounds mtimes, as FAT does.
 */
async function smallOnes<File extends NewFile>(
  files: File[],
  timeSteps: TimeSteps | undefined,
): Promise<File[]> {
  const found: File[] = [];
  for (const [i, file] of files.entries()) {
    if (i % FILES_PER_TURN === 0) await nextTurn();
    if (file.size > MAX_SIZE) continue;
    if (!timeSteps || (await timeSteps.of(dirname(file.target))) === 0) found.push(file);
  }
  return found;
}
