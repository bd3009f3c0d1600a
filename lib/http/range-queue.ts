import { MiB } from "../common/bytes.js";
import { BYTES_PER_TURN } from "../common/async/pacer.js";
import type { Codec } from "../formats/format.js";
import { leastBusyWorker, startWorkers } from "../jobs/parallel/pool.js";
import { decryptRange, readBlocking } from "../jobs/parallel/range-task.js";
import type { DecryptedRange, RangeTask } from "../jobs/parallel/range-task.js";
import { allowedThreads, checkThreads } from "../jobs/parallel/workers.js";
import { tryOrUndefined } from "../common/errors.js";

/**
 * The most tasks queued on one worker. They keep it busy until this thread's next turn of the event
 * loop, even if that loop is busy.
 */
const TASKS_PER_WORKER = 16;
/** Workers are started once this many bytes were queued behind other ranges within PERIOD_MS. */
const BUSY_BYTES = 4 * MiB;
const PERIOD_MS = 500;
/** A read from the kernel's cache takes far less than this, so a slower one waited for a disk. */
const SLOW_MS = 0.5;
/** After a slow read, this thread avoids blocking reads for that read's duration times this. */
const PAUSE_FACTOR = 4;

interface Waiting {
  task: RangeTask;
  codec: Codec;
  resolve: (range: DecryptedRange | undefined | Promise<DecryptedRange | undefined>) => void;
}

/**
 * Divides a server's decryption of byte ranges between this thread and the worker pool. In each
 * turn of the event loop this thread takes the oldest range, and workers take those queued behind
 * it. So a lone request never pays for a round trip to a worker.
 */
export class RangeQueue {
  readonly #workerCount: number;
  readonly #waiting: Waiting[] = [];
  #period = { start: -Infinity, bytes: 0 };
  #mayBlockFrom = 0;

  /** @param threads The most threads that decrypt, this one included. */
  constructor(threads: number | undefined) {
    checkThreads(threads);
    this.#workerCount = allowedThreads(threads) - 1;
  }

  /**
   * Reads and decrypts a range. It resolves to undefined if that failed or was skipped, for any
   * reason. The caller must then use its ordinary asynchronous reader, which reports any error.
   */
  decrypt(task: RangeTask, codec: Codec): Promise<DecryptedRange | undefined> {
    return new Promise((resolve) => {
      if (this.#waiting.push({ task, codec, resolve }) === 1) setImmediate(this.#takeTurn);
      else this.#countWait(task);
    });
  }

  /**
   * Sets the oldest range aside for this thread, and gives the others to workers that have room.
   * Then it decrypts ranges on this thread, up to about BYTES_PER_TURN.
   */
  readonly #takeTurn = (): void => {
    let own = this.#waiting.shift();
    for (;;) {
      const worker = this.#waiting[0] && leastBusyWorker(this.#workerCount);
      const next = worker && worker.pending < TASKS_PER_WORKER && this.#waiting.shift();
      if (!next) break;
      next.resolve(worker.run("range", next.task));
    }
    for (let bytes = 0; own; own = bytes < BYTES_PER_TURN ? this.#waiting.shift() : undefined) {
      bytes += own.task.end - own.task.start;
      own.resolve(this.#decryptHere(own));
    }
    if (this.#waiting.length > 0) setImmediate(this.#takeTurn);
  };

  #decryptHere({ task, codec }: Waiting): DecryptedRange | undefined {
    if (performance.now() < this.#mayBlockFrom) return undefined;
    return tryOrUndefined(() => decryptRange(task, codec, this.#timedRead));
  }

  /**
   * Does a blocking read and times it. For cached data that is far cheaper than a read through
   * Node's thread pool. A slow read means that the disk was used, so blocking reads are then
   * suspended for a while, to limit how long the event loop is stalled.
   */
  readonly #timedRead: typeof readBlocking = (fd, target, position) => {
    const start = performance.now();
    try {
      return readBlocking(fd, target, position);
    } finally {
      const end = performance.now();
      if (end - start > SLOW_MS) this.#mayBlockFrom = end + PAUSE_FACTOR * (end - start);
    }
  };

  /**
   * Counts the bytes of a range that has to wait, and starts the workers when the count reaches
   * BUSY_BYTES. That happens at most once per period, so a failing start is not retried constantly.
   */
  #countWait({ start, end }: RangeTask): void {
    const now = performance.now();
    if (now - this.#period.start > PERIOD_MS) this.#period = { start: now, bytes: 0 };
    const before = this.#period.bytes;
    this.#period.bytes += end - start;
    if (before < BUSY_BYTES && this.#period.bytes >= BUSY_BYTES) startWorkers(this.#workerCount);
  }
}
