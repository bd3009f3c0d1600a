import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { checkInteger } from "../../common/arguments.js";
import { MiB } from "../../common/bytes.js";
import { hasCode } from "../../common/errors.js";
import { warnOnce } from "../../common/warnings.js";
import { isForbidden, threadsShareDescriptors } from "../../store/platform.js";
import type { Plan, Sums } from "./batches.js";
import type { BatchQueue } from "./batch-queue.js";

/** A thread takes about as long to start as to get through this much. */
const BYTES_PER_THREAD = 32 * MiB;
/** Beyond this, storage is the limit, and more threads only cost memory. */
const DEFAULT_MAX_THREADS = 4;
const MAX_THREADS = 64;

export interface Assignment {
  plan: Plan;
  memory: SharedArrayBuffer;
  worker: number;
  sourceFd: number;
  targetFd: number | undefined;
}

/** Of the batches that a worker finished. */
export interface WorkerReport {
  done: number;
  sums: Sums;
}

/** How many workers a job of this size gets: none, where one thread is all that it would be. */
export function workersFor(size: number, threads: number | undefined): number {
  const worthStarting = Math.floor(size / BYTES_PER_THREAD);
  const count = worthStarting > 1 ? Math.min(allowedThreads(threads), worthStarting) : 0;
  return count > 1 && threadsShareDescriptors() ? count : 0;
}

export function allowedThreads(threads: number | undefined): number {
  return threads ?? Math.min(availableParallelism(), DEFAULT_MAX_THREADS);
}

/** It throws where none can start. Without an assignment, it waits for batches of small files. */
export function startWorker(workerData?: Assignment): Worker {
  // The build puts the script's text in place of this call, so that a bundle keeps its workers.
  const script = readFileSync(join(__dirname, "seekcrypt-worker.js"), "utf8");
  try {
    // The parent's flags may name loaders or an input type that this script has no use for.
    return new Worker(script, { eval: true, workerData, execArgv: [] }).on("error", (error) => {
      // Any other error comes from the work, which the main thread repeats and reports.
      if (hasCode(error, "ERR_WORKER_INIT_FAILED")) warnOfNoWorkers(error);
    });
  } catch (error) {
    // Whoever runs Node's permission model without --allow-worker has chosen one thread.
    if (!isForbidden(error)) warnOfNoWorkers(error);
    throw error;
  }
}

function warnOfNoWorkers(cause: unknown): void {
  warnOnce(
    "SEEKCRYPT_NO_WORKERS",
    `A worker thread could not start (${String(cause)}), so the job runs more slowly. ` +
      "Set threads to 1 to do without workers.",
  );
}

export function checkThreads(threads: unknown): void {
  if (threads !== undefined) checkInteger("threads", threads, 1, MAX_THREADS);
}

/** Resolves once every worker has left the descriptors alone for good. It never rejects. */
export async function runWorkers(
  count: number,
  queue: BatchQueue,
  job: Omit<Assignment, "memory" | "worker">,
): Promise<WorkerReport[]> {
  const reports: WorkerReport[] = [];
  const run = (worker: number) =>
    new Promise<unknown>((resolve) => {
      const thread = startWorker({ ...job, memory: queue.memory, worker });
      thread.once("exit", resolve);
      thread.on("message", ({ report }: { report?: WorkerReport }) => {
        // Node posts messages of its own under --watch.
        if (!report) return;
        reports.push(report);
        thread.unref();
        queue.stopWorkers();
        resolve(undefined);
      });
    });
  await Promise.allSettled(Array.from({ length: count }, (_, worker) => run(worker)));
  return reports;
}
