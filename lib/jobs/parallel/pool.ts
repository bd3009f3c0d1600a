// The process has one pool of worker threads, which all jobs and servers share. A caller that may
// use n workers always uses the first n, so the pool never grows beyond the largest n asked for.
import { threadsShareDescriptors } from "../../store/platform.js";
import { tryOrUndefined } from "../../common/errors.js";
import type { Reply, Request, ResultOf, TaskKind, TaskOf } from "./tasks.js";
import { startWorker } from "./workers.js";

/** A worker ends after this long without a task. That outlasts the pauses of a video player. */
const IDLE_MS = 10_000;

const workers: PoolWorker[] = [];

/**
 * Returns the first `count` workers, starting any that are missing. It returns fewer if a thread
 * cannot be started.
 */
export function startWorkers(count: number): PoolWorker[] {
  while (workers.length < count && threadsShareDescriptors()) {
    const worker = tryOrUndefined(() => new PoolWorker());
    if (!worker) break;
    workers.push(worker);
  }
  return workers.slice(0, count);
}

/** Returns the least busy of the first `count` workers that have finished starting. */
export function leastBusyWorker(count: number): PoolWorker | undefined {
  let best: PoolWorker | undefined;
  for (const worker of workers.slice(0, count)) {
    if (worker.isOnline && worker.pending < (best?.pending ?? Infinity)) best = worker;
  }
  return best;
}

/** A worker thread. It keeps the process alive only while it has a task. */
export class PoolWorker {
  isOnline = false;
  readonly #thread = startWorker();
  readonly #waiting = new Map<number, (result: Reply["result"]) => void>();
  readonly #idleTimer = setTimeout(() => this.#endIfIdle(), IDLE_MS).unref();
  #lastId = 0;
  #hasEnded = false;

  constructor() {
    this.#thread.once("online", () => (this.isOnline = true));
    // Under --watch, Node posts messages of its own. `#settle` ignores them, as no task has their
    // id.
    this.#thread.on("message", ({ id, result }: Reply) => this.#settle(id, result));
    this.#thread.once("exit", () => {
      this.#leavePool();
      for (const id of this.#waiting.keys()) this.#settle(id, undefined);
    });
    this.#thread.unref();
  }

  /** The number of tasks that the worker has been given and has not finished. */
  get pending(): number {
    return this.#waiting.size;
  }

  /**
   * Resolves to the task's result, or to undefined if the worker gave the task up or has ended.
   * Either way the worker no longer uses the task's descriptors, so the caller may close them.
   */
  async run<Kind extends TaskKind>(
    kind: Kind,
    task: TaskOf<Kind>,
  ): Promise<ResultOf<Kind> | undefined> {
    if (this.#hasEnded) return undefined;
    const request: Request<Kind> = { id: ++this.#lastId, kind, task };
    this.#thread.postMessage(request);
    if (this.pending === 0) this.#thread.ref();
    return new Promise((resolve) =>
      this.#waiting.set(request.id, resolve as (result: Reply["result"]) => void),
    );
  }

  #settle(id: number, result: Reply["result"]): void {
    const resolve = this.#waiting.get(id);
    if (!resolve) return;
    this.#waiting.delete(id);
    resolve(result);
    if (this.pending > 0 || this.#hasEnded) return;
    this.#thread.unref();
    this.#idleTimer.refresh();
  }

  #endIfIdle(): void {
    if (this.pending > 0) return;
    this.#leavePool();
    void this.#thread.terminate();
  }

  #leavePool(): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    clearTimeout(this.#idleTimer);
    workers.splice(workers.indexOf(this), 1);
  }
}
