import { sourceChanged } from "../../common/errors.js";
import { free } from "../../common/memory.js";
import { Pacer } from "../../common/pacer.js";
import type { OnDamage } from "../../engine/chunks.js";
import { mixedVersions } from "../../formats/sealed/errors.js";
import type { Store } from "../../store/store.js";
import { BatchQueue } from "./batch-queue.js";
import { addSums, Batches, NO_SUMS } from "./batches.js";
import type { Plan, Sums } from "./batches.js";
import type { Output } from "../io/output.js";
import { runWorkers, workersFor } from "./workers.js";
import type { WorkerReport } from "./workers.js";

/** On the main thread, one batch is read and one written while a third is converted. */
const LANES = 3;
const WATCH_INTERVAL_MS = 50;

export interface RunOptions {
  signal?: AbortSignal;
  /** Gets the plaintext bytes done so far, and their total where that is known. */
  onProgress?: (done: number, total: number | undefined) => void;
  /** The most threads to use. Default: one for each core, up to 4. 1 starts no worker. */
  threads?: number;
}

/** Carries out a plan: on workers as far as they get, and the rest on this thread. */
export class Runner {
  readonly #batches: Batches;
  /** Of all batches but the last, which waits for their sums. */
  #queue: BatchQueue;
  #sums: Sums = NO_SUMS;
  #reported = -1;

  constructor(
    private readonly plan: Plan,
    private readonly source: Store,
    private readonly output: Output,
    private readonly options: RunOptions,
    private readonly onDamage?: OnDamage,
  ) {
    this.#batches = new Batches(plan);
    this.#queue = BatchQueue.create(this.#batches.count - 1, 0);
  }

  /** Resolves to whether the source mixes versions. Unless damage is tolerated, that throws. */
  async run(): Promise<boolean> {
    this.#checkIn();
    const inAnyOrder = Boolean(
      this.source.readDirectly && (this.output.file ?? this.plan.checkOnly),
    );
    const workers = workersFor(this.plan.end - this.plan.start, this.options.threads);
    if (inAnyOrder && workers > 0) await this.#runOnWorkers(workers);

    const dropped = this.#queue.dropped();
    const failures: { batch: number; error: unknown }[] = [];
    const lane = async () => {
      const scratch = Buffer.allocUnsafeSlow(this.#batches.maxSourceSize);
      const pacer = new Pacer();
      while (failures.length === 0) {
        const batch = dropped.shift() ?? this.#queue.take();
        if (batch === undefined) return;
        await this.#runBatch(batch, scratch, NO_SUMS).catch((error: unknown) =>
          failures.push({ batch, error }),
        );
        if (!inAnyOrder && pacer.spend(this.#batches.size)) await pacer.rest();
      }
    };
    const lanes = inAnyOrder ? LANES : 1;
    await Promise.all(Array.from({ length: Math.min(lanes, this.#queue.count) }, lane));
    // Of several errors, the one nearest the start is the one that a single lane would have met.
    const [first] = failures.sort((a, b) => a.batch - b.batch);
    if (first) throw first.error;
    if (this.#queue.done !== this.#queue.count) throw new Error("A worker thread lost a batch.");
    await this.#runBatch(this.#queue.count, undefined, this.#sums);
    return this.#isMixed;
  }

  async #runBatch(batch: number, scratch: Buffer | undefined, before: Sums): Promise<void> {
    const { offset, size } = this.#batches.sourceRange(batch);
    const bytes = await this.source.read(offset, size, scratch);
    if (bytes.length < size) throw sourceChanged("The source");
    const { parts, sums } = this.#batches.convert(batch, bytes, before, this.onDamage);
    const isLast = batch === this.#queue.count;
    this.#sums = isLast ? sums : addSums(this.#sums, sums);
    // Before the last bytes go out, so that nobody takes the result for whole.
    if (isLast && this.#isMixed && !this.onDamage) throw mixedVersions();
    // A sparse output learns its length from the last write, even if that is empty.
    if (parts.length > 0 || (isLast && this.plan.isSparse)) {
      await this.output.write(this.#batches.targetOffset(batch), parts);
    }
    free(parts);
    this.#queue.finish();
    this.#checkIn();
  }

  get #isMixed(): boolean {
    return this.#sums.source !== (this.plan.sourceSum ?? 0n);
  }

  async #runOnWorkers(workers: number): Promise<void> {
    const queue = BatchQueue.create(this.#queue.count, workers);
    const untouched = this.#queue;
    this.#queue = queue;
    let reports: WorkerReport[] = [];
    const counts = await this.source.readDirectly?.(async (file) => {
      const job = {
        plan: this.plan,
        sourceFd: file.handle.fd,
        targetFd: this.output.file?.handle.fd,
      };
      let failure: { error: unknown } | undefined;
      const watch = setInterval(() => {
        try {
          if (!failure) this.#checkIn();
        } catch (error) {
          failure = { error };
          queue.stopWorkers();
        }
      }, WATCH_INTERVAL_MS);
      reports = await runWorkers(workers, queue, job);
      clearInterval(watch);
      if (failure) throw failure.error;
    });
    // A writer may have been at work beside the workers, or one of them died with its sums.
    if (counts && reports.reduce((sum, { done }) => sum + done, 0) === queue.done) {
      this.#sums = reports.map(({ sums }) => sums).reduce(addSums, NO_SUMS);
    } else {
      this.#queue = untouched;
    }
  }

  /** Throws if the job is to stop, and reports progress. */
  #checkIn(): void {
    this.options.signal?.throwIfAborted();
    const total = this.plan.end - this.plan.start;
    const done = Math.min(total, this.#queue.done * this.#batches.size);
    if (done > this.#reported) this.options.onProgress?.((this.#reported = done), total);
  }
}
