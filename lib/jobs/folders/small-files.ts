import { rmSync } from "node:fs";
import { dirname } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { KiB } from "../../common/bytes.js";
import type { Settings } from "../../formats/settings.js";
import { systemPath } from "../../store/file-names.js";
import { hasPermissionModel } from "../../store/platform.js";
import { PRIVATE_MODE } from "../io/attributes.js";
import { withPartialPaths } from "../io/partial-files.js";
import { startWorkers } from "../parallel/pool.js";
import type { PoolWorker } from "../parallel/pool.js";
import type { SmallFile, SmallFilesTask } from "../parallel/small-file-task.js";
import { allowedThreads } from "../parallel/workers.js";
import type { Route } from "../recode.js";
import type { TimeSteps } from "../update/time-steps.js";
import type { FileOptions } from "../file-options.js";
import { FILES_PER_TURN, inLanes, totalSize } from "./each-file.js";

// This is a fast path for many small files. The normal path makes eight calls through Node's thread
// pool for each file, which is most of a small file's cost. Here workers use blocking calls
// instead. The calling thread makes the headers, so the secret need not be sent to a worker.

const MAX_SIZE = 256 * KiB;
/** Starting a worker takes about as long as encrypting this many files without a worker. */
const FILES_PER_WORKER = 200;
const FILES_PER_BATCH = 32;
/** A worker syncs one batch and writes the next, while the headers of a third are made. */
const BATCHES_PER_WORKER = 3;
/** Several headers are made at once, because each may need a call to a key service. */
const HEADERS_AT_ONCE = 4;

interface NewFile {
  path: string;
  size: number;
  target: string;
}

/**
 * Encrypts the small ones among `files` on worker threads, and resolves to those that succeeded.
 * Their targets must not exist yet. Errors are not reported here: the caller retries the remaining
 * files in the normal way, which reports them.
 */
export async function encryptSmallFiles<File extends NewFile>(
  files: File[],
  { from, to }: Route,
  options: FileOptions & { timeSteps: TimeSteps },
): Promise<Set<File>> {
  const done = new Set<File>();
  const { signal, onProgress, preserve = false, update = false } = options;
  if (from || !to || hasPermissionModel()) return done;
  const small = await smallOnes(files, update ? options.timeSteps : undefined);
  const count = Math.min(allowedThreads(options.threads) - 1, small.length / FILES_PER_WORKER);
  const workers = startWorkers(Math.floor(count));
  const idle = workers.flatMap((worker) => Array<PoolWorker>(BATCHES_PER_WORKER).fill(worker));
  const attributes = {
    mode: options.mode ?? (preserve ? undefined : PRIVATE_MODE),
    keepsTimes: preserve || update,
  };
  const total = totalSize(files);
  let progress = 0;

  async function runBatch(batch: File[], settings: Settings): Promise<void> {
    const worker = signal?.aborted ? undefined : idle.shift();
    if (!worker) return;
    const made = await runOn(worker, batch, settings, attributes).catch(() => []);
    for (const file of made) done.add(file);
    onProgress?.((progress += totalSize(made)), total);
    // A worker gets no replacement batch if every file in this one failed. The next would probably
    // fail too, as on a file system without hard links.
    if (made.length > 0) idle.push(worker);
  }

  const batches = Array.from({ length: Math.ceil(small.length / FILES_PER_BATCH) }, (_, i) =>
    small.slice(i * FILES_PER_BATCH, (i + 1) * FILES_PER_BATCH),
  );
  await inLanes(batches, (batch) => runBatch(batch, to), idle.length);
  return done;
}

/** Makes the headers of a batch, has the worker encrypt it, and resolves to the files it made. */
function runOn<File extends NewFile>(
  worker: PoolWorker,
  batch: File[],
  to: Settings,
  attributes: Omit<SmallFilesTask, "files">,
) {
  return withPartialPaths(async (pathIn) => {
    const prepared: SmallFile[] = [];
    const prepare = async ([i, { path: source, size, target }]: [number, File]) => {
      const { header, recipe } = await to.format.create(to);
      prepared[i] = { source, size, target, partial: pathIn(dirname(target)), header, recipe };
    };
    await inLanes([...batch.entries()], prepare, HEADERS_AT_ONCE);
    const done = await worker.run("smallFiles", { files: prepared, ...attributes });
    if (!done) for (const { partial } of prepared) rmSync(systemPath(partial), { force: true });
    return batch.filter((_, i) => done?.[i]);
  });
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
