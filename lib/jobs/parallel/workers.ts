import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { checkInteger } from "../../common/checks/arguments.js";
import { MiB } from "../../common/bytes.js";
import { hasCode } from "../../common/errors.js";
import { warnOnce } from "../../common/warnings.js";
import { isForbidden, threadsShareDescriptors } from "../../store/platform.js";

/**
 * A file gets one worker per this many bytes, since starting a worker takes about as long as
 * processing them.
 */
const BYTES_PER_THREAD = 32 * MiB;
/** With more threads than this, storage is the limit, and they only cost memory. */
const DEFAULT_MAX_THREADS = 4;
const MAX_THREADS = 64;

/**
 * Returns how many workers a file of this size gets. It is never 1, because the calling thread only
 * waits while workers run, so one worker would be no faster than none.
 */
export function workersFor(size: number, threads: number | undefined): number {
  const worthStarting = Math.floor(size / BYTES_PER_THREAD);
  const count = worthStarting > 1 ? Math.min(allowedThreads(threads), worthStarting) : 0;
  return count > 1 && threadsShareDescriptors() ? count : 0;
}

/** Returns the `threads` option, or its default. */
export function allowedThreads(threads: number | undefined): number {
  return threads ?? Math.min(availableParallelism(), DEFAULT_MAX_THREADS);
}

/** Starts a thread that runs the worker program, for the pool. It throws if none can start. */
export function startWorker(): Worker {
  // The build replaces this call with the script's text, so that workers still start when an
  // application bundles this library and the script file is left behind.
  const script = readFileSync(join(__dirname, "seekcrypt-worker.js"), "utf8");
  try {
    // The parent's flags may name loaders or an input type that this script has no use for.
    return new Worker(script, { eval: true, execArgv: [] }).on("error", (error) => {
      // Any other error comes from the work, which the main thread repeats and reports.
      if (hasCode(error, "ERR_WORKER_INIT_FAILED")) warnOfNoWorkers(error);
    });
  } catch (error) {
    // If Node's permission model forbids workers (no --allow-worker), the user chose that, so there
    // is no warning.
    if (!isForbidden(error)) warnOfNoWorkers(error);
    throw error;
  }
}

function warnOfNoWorkers(cause: unknown): void {
  warnOnce(
    "SEEKCRYPT_NO_WORKERS",
    `A worker thread could not start (${String(cause)}), so the work takes longer. ` +
      "Set threads to 1 to do without workers.",
  );
}

export function checkThreads(threads: unknown): void {
  if (threads !== undefined) checkInteger("threads", threads, 1, MAX_THREADS);
}
