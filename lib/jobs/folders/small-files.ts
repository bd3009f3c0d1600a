import { rmSync } from "node:fs";
import { dirname } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { KiB } from "../../common/bytes.js";
import type { Settings } from "../../formats/settings.js";
import { systemPath } from "../../store/file-names.js";
import { hasPermissionModel, ifOffered, threadsShareDescriptors } from "../../store/platform.js";
import { PRIVATE_MODE } from "../io/attributes.js";
import { withPartialPaths } from "../io/partial-files.js";
import type { Reply, Request, SmallFile } from "../parallel/small-file-worker.js";
import { allowedThreads, startWorker } from "../parallel/workers.js";
import type { Route } from "../recode.js";
import type { TimeSteps } from "../update/time-steps.js";
import type { FileOptions } from "../file-options.js";
import { FILES_PER_TURN, inLanes, totalSize } from "./each-file.js";

// A small file costs a fifth as much without its eight trips through Node's thread pool. So this
// thread makes the headers, for any kind of secret, and workers do the rest with blocking calls.

const MAX_SIZE = 256 * KiB;
/** A worker takes about as long to start as this many files take without one. */
const FILES_PER_WORKER = 200;
const FILES_PER_BATCH = 32;
/** One is being synced while the next is written, and a third has its headers made. */
const BATCHES_PER_WORKER = 3;
/** A secret may have to be asked for each, over a network. */
const HEADERS_AT_ONCE = 4;

interface NewFile {
  path: string;
  size: number;
  target: string;
}

/**
 * Encrypts what it can of the small ones among files whose targets are new, and resolves to those. A file
 * that meets any trouble is left as it was, for the ordinary job, which says what the trouble is.
 */
export async function encryptSmallFiles<File extends NewFile>(
  files: File[],
  { from, to }: Route,
  options: FileOptions & { timeSteps: TimeSteps },
): Promise<Set<File>> {
  const done = new Set<File>();
  const { signal, onProgress, preserve = false, update = false } = options;
  if (from || !to || hasPermissionModel() || !threadsShareDescriptors()) return done;
  const small = await smallOnes(files, update ? options.timeSteps : undefined);
  const count = Math.min(allowedThreads(options.threads) - 1, small.length / FILES_PER_WORKER);
  const workers = Array.from({ length: count }, () => ifOffered(() => new BatchWorker()));
  const idle = workers.flatMap((worker) => Array<typeof worker>(BATCHES_PER_WORKER).fill(worker));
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
    // Where nothing works, as on a file system without links, all would be done twice.
    if (made.length > 0) idle.push(worker);
  }

  const batches = Array.from({ length: Math.ceil(small.length / FILES_PER_BATCH) }, (_, i) =>
    small.slice(i * FILES_PER_BATCH, (i + 1) * FILES_PER_BATCH),
  );
  try {
    await inLanes(batches, (batch) => runBatch(batch, to), idle.length);
  } finally {
    await Promise.all(workers.map(async (worker) => worker?.stop()));
  }
  return done;
}

/** Resolves to the files that were made. */
function runOn<File extends NewFile>(
  worker: BatchWorker,
  batch: File[],
  to: Settings,
  attributes: Request["attributes"],
) {
  return withPartialPaths(async (pathIn) => {
    const prepared: SmallFile[] = [];
    const prepare = async ([i, { path: source, size, target }]: [number, File]) => {
      const { header, recipe } = await to.format.create(to);
      prepared[i] = { source, size, target, partial: pathIn(dirname(target)), header, recipe };
    };
    await inLanes([...batch.entries()], prepare, HEADERS_AT_ONCE);
    const done = await worker.encrypt(prepared, attributes);
    if (!done) for (const { partial } of prepared) rmSync(systemPath(partial), { force: true });
    return batch.filter((_, i) => done?.[i]);
  });
}

/** @param timeSteps For an update, which must take more care where times are coarse. */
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

class BatchWorker {
  readonly #thread = startWorker();
  readonly #waiting = new Map<number, (done?: boolean[]) => void>();
  #lastId = 0;
  #hasEnded = false;

  constructor() {
    this.#thread.on("message", ({ id, done }: Reply) => {
      this.#waiting.get(id)?.(done);
      this.#waiting.delete(id);
    });
    this.#thread.once("exit", () => {
      this.#hasEnded = true;
      for (const resolve of this.#waiting.values()) resolve();
    });
  }

  /** Undefined if the worker has died. */
  async encrypt(
    files: SmallFile[],
    attributes: Request["attributes"],
  ): Promise<boolean[] | undefined> {
    if (this.#hasEnded) return undefined;
    const request: Request = { id: ++this.#lastId, files, attributes };
    this.#thread.postMessage(request);
    return new Promise((resolve) => this.#waiting.set(request.id, resolve));
  }

  stop(): Promise<number> {
    return this.#thread.terminate();
  }
}
