import { MiB } from "../common/bytes.js";
import { BYTES_PER_TURN } from "../common/async/pacer.js";
import type { Codec } from "../formats/format.js";
import { leastBusyWorker, startWorkers } from "../jobs/parallel/pool.js";
import { decryptRange, readBlocking } from "../jobs/parallel/range-task.js";
import type { DecryptedRange, RangeTask } from "../jobs/parallel/range-task.js";
import { allowedThreads, checkThreads } from "../jobs/parallel/workers.js";
import { tryOrUndefined } from "../common/errors.js";

/** This many tasks keep a worker busy for as long as a turn of a busy event loop takes. */
const TASKS_PER_WORKER = 16;
/** Workers start once this many bytes have had to wait for other ranges within one period. */
const BUSY_BYTES = 4 * MiB;
const PERIOD_MS = 500;
/** A read from the kernel's cache takes far less than this, so a slower one waited for a disk. */
const SLOW_MS = 0.5;
/** After a slow read, this thread makes no blocking read for this many times as long. */
const PAUSE_FACTOR = 4;

interface Waiting {
  task: RangeTask;
  codec: Codec;
  resolve: (range: DecryptedRange | undefined | Promise<DecryptedRange | undefined>) => void;
}

/**
 * Shares the ranges that one server decrypts between this thread and the pool. In each turn of
 * the event loop this thread takes the oldest range, and workers take those that would have to
 * wait for it. A lone request therefore never pays for the way to a worker and back.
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
   * Resolves to undefined if the range could not be read this way, for whatever reason. The caller
   * then reads it through the engine, which does not block and which reports any error.
   */
  decrypt(task: RangeTask, codec: Codec): Promise<DecryptedRange | undefined> {
    return new Promise((resolve) => {
      if (this.#waiting.push({ task, codec, resolve }) === 1) setImmediate(this.#takeTurn);
      else this.#countWait(task);
    });
  }

  /** Keeps the oldest range for this thread, fills the workers' queues, and then does its share. */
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
   * A blocking read costs a fraction of one through Node's thread pool, as long as the kernel has
   * the bytes in its cache. A slow one starts a pause, which bounds how much a disk can block us.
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

  /** Starts the workers if the server is busy. It tries once in a period, in case they fail. */
  #countWait({ start, end }: RangeTask): void {
    const now = performance.now();
    if (now - this.#period.start > PERIOD_MS) this.#period = { start: now, bytes: 0 };
    const before = this.#period.bytes;
    this.#period.bytes += end - start;
    if (before < BUSY_BYTES && this.#period.bytes >= BUSY_BYTES) startWorkers(this.#workerCount);
  }
}
