const NEXT = 0;
const DONE = 1;
const STOP = 2;
/** From here on, one cell for each worker: the batch that it holds, plus one. */
const HELD = 3;

/** Shares out a job's batches between threads, through memory that all of them see. */
export class BatchQueue {
  readonly #cells: Int32Array;

  constructor(
    readonly count: number,
    readonly memory: SharedArrayBuffer,
  ) {
    this.#cells = new Int32Array(memory);
  }

  static create(count: number, workers: number): BatchQueue {
    return new BatchQueue(
      count,
      new SharedArrayBuffer((HELD + workers) * Int32Array.BYTES_PER_ELEMENT),
    );
  }

  get done(): number {
    return Atomics.load(this.#cells, DONE);
  }

  /** The next batch that nobody has taken. A worker gets none once `stopWorkers` was called. */
  take(worker?: number): number | undefined {
    if (worker !== undefined && Atomics.load(this.#cells, STOP)) return undefined;
    const batch = Atomics.add(this.#cells, NEXT, 1);
    if (batch >= this.count) return undefined;
    if (worker !== undefined) Atomics.store(this.#cells, HELD + worker, batch + 1);
    return batch;
  }

  finish(worker?: number): void {
    if (worker !== undefined) Atomics.store(this.#cells, HELD + worker, 0);
    Atomics.add(this.#cells, DONE, 1);
  }

  stopWorkers(): void {
    Atomics.store(this.#cells, STOP, 1);
  }

  /** The batches that workers took and did not finish, in order. Ask once they have stopped. */
  dropped(): number[] {
    const held = Array.from(this.#cells.subarray(HELD), (cell) => cell - 1);
    return held.filter((batch) => batch >= 0).sort((a, b) => a - b);
  }
}
