import { MiB } from "../../common/bytes.js";
import { Pacer } from "../../common/async/pacer.js";
import type { OnDamage } from "../../engine/chunks.js";
import { isDirect } from "../../store/store.js";
import type { DirectStore, Store } from "../../store/store.js";
import type { Output } from "../io/output.js";
import { addSums, Batches, NO_SUMS } from "./batches.js";
import type { Plan, Sums } from "./batches.js";
import { startWorkers } from "./pool.js";
import type { PoolWorker } from "./pool.js";
import { workersFor } from "./workers.js";

/**
 * How many batches the calling thread runs at once: one is being read, one encrypted or decrypted,
 * and one written.
 */
const LANES = 3;
/** A task takes a few milliseconds, so a job never holds up the pool's other users for long. */
const BYTES_PER_TASK = 4 * MiB;
/** Each worker gets this many tasks at once, so it stays busy if the calling thread is slow. */
const TASKS_PER_WORKER = 3;

export interface RunOptions {
  signal?: AbortSignal;
  /** Gets the plaintext bytes done so far, and their total where that is known. */
  onProgress?: (done: number, total: number | undefined) => void;
  /** The most threads to use. Default: one for each core, up to 4. 1 starts no worker. */
  threads?: number;
}

/**
 * Encrypts, decrypts or checks one file, in batches. Worker threads run as many batches as they
 * can, and the calling thread runs the rest.
 */
export class Runner {
  readonly #batches: Batches;
  /** The index of the last batch. It needs the digest sums of all the others, so it runs last. */
  readonly #last: number;
  /** The index of the first batch that no thread has started. */
  #next = 0;
  /** Workers took these batches, and did not finish them. */
  #givenUp: number[] = [];
  #finished = 0;
  #sums: Sums = NO_SUMS;
  #reportedBytes = -1;

  /**
   * @param onDamage Is told of damaged chunks. If it is given, neither damage nor chunks from
   *   different commits stop the job.
   */
  constructor(
    private readonly plan: Plan,
    private readonly source: Store,
    private readonly output: Output,
    private readonly options: RunOptions,
    private readonly onDamage?: OnDamage,
  ) {
    this.#batches = new Batches(plan);
    this.#last = this.#batches.count - 1;
  }

  /**
   * Runs all batches, and resolves to whether the source's chunks come from different commits.
   * Without `onDamage`, it rejects in that case.
   */
  async run(): Promise<boolean> {
    this.#reportOrAbort();
    const { source } = this;
    const isAnyOrderAllowed = isDirect(source) && Boolean(this.output.file ?? this.plan.checkOnly);
    const workers = workersFor(this.plan.end - this.plan.start, this.options.threads);
    if (isAnyOrderAllowed && workers > 0) await this.#runOnWorkers(source, workers);
    await this.#runOnThisThread(isAnyOrderAllowed ? LANES : 1);
    const sums = await this.#runBatch(this.#last, undefined, this.#sums);
    this.#record(1, NO_SUMS);
    return this.#batches.isMixed(sums);
  }

  async #runOnWorkers(source: DirectStore, count: number): Promise<void> {
    const wasUndisturbed = await source.readDirectly(async (file) => {
      const lanes = startWorkers(count).flatMap((worker) =>
        Array.from({ length: TASKS_PER_WORKER }, () => this.#feed(worker, file.handle.fd)),
      );
      // Wait for all workers before throwing, because the caller then closes the descriptors that
      // they are using.
      for (const lane of await Promise.allSettled(lanes)) {
        if (lane.status === "rejected") throw lane.reason;
      }
    });
    this.#givenUp.sort((a, b) => a - b);
    if (wasUndisturbed) return;
    // The workers may have read an edit that is not committed, so all their work is done again.
    [this.#next, this.#givenUp, this.#finished, this.#sums] = [0, [], 0, NO_SUMS];
  }

  /**
   * Gives a worker one task after another, until none is left or a task has failed on any worker.
   */
  async #feed(worker: PoolWorker, sourceFd: number): Promise<void> {
    const files = { sourceFd, targetFd: this.output.file?.handle.fd };
    const most = Math.ceil(BYTES_PER_TASK / this.#batches.size);
    while (this.#givenUp.length === 0 && this.#next < this.#last) {
      const length = Math.min(most, this.#last - this.#next);
      const batches = Array.from({ length }, () => this.#next++);
      const sums = await worker.run("batches", { plan: this.plan, batches, ...files });
      if (!sums) return void this.#givenUp.push(...batches);
      try {
        this.#record(length, sums);
      } catch (error) {
        // This leaves no batch for the other lanes, so they stop too.
        this.#next = this.#last;
        throw error;
      }
    }
  }

  async #runOnThisThread(laneCount: number): Promise<void> {
    const failures: { batch: number; error: unknown }[] = [];
    const lane = async () => {
      const pacer = new Pacer();
      let scratch: Buffer | undefined;
      while (failures.length === 0) {
        const batch = this.#givenUp.shift() ?? (this.#next < this.#last ? this.#next++ : undefined);
        if (batch === undefined) return;
        scratch ??= Buffer.allocUnsafeSlow(this.#batches.maxSourceSize);
        try {
          this.#record(1, await this.#runBatch(batch, scratch, NO_SUMS));
        } catch (error) {
          failures.push({ batch, error });
        }
        // A source or target in memory never waits for I/O, so the event loop is given a turn.
        if (laneCount === 1 && pacer.spend(this.#batches.size)) await pacer.rest();
      }
    };
    await Promise.all(Array.from({ length: laneCount }, lane));
    // Throw the error of the earliest batch, which is the one that running in order would give.
    const [first] = failures.sort((a, b) => a.batch - b.batch);
    if (first) throw first.error;
  }

  #runBatch(batch: number, scratch: Buffer | undefined, before: Sums): Promise<Sums> {
    const io = {
      read: (position: number, size: number) => this.source.read(position, size, scratch),
      write: (position: number, parts: Buffer[]) => this.output.write(position, parts),
    };
    return this.#batches.run(batch, io, before, this.onDamage);
  }

  /** Counts finished batches, and adds their sums. It throws if the job is to stop. */
  #record(count: number, sums: Sums): void {
    this.#finished += count;
    this.#sums = addSums(this.#sums, sums);
    this.#reportOrAbort();
  }

  /** Throws if the signal has been aborted, and otherwise reports any new progress. */
  #reportOrAbort(): void {
    this.options.signal?.throwIfAborted();
    const total = this.plan.end - this.plan.start;
    const done = Math.min(total, this.#finished * this.#batches.size);
    if (done > this.#reportedBytes) this.options.onProgress?.((this.#reportedBytes = done), total);
  }
}
