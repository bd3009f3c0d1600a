import fs from "node:fs";
import threads from "node:worker_threads";

/**
 * Watches the workers that the compiled package starts, and ends them after each test so that the
 * next begins with an empty pool. `results` has the kind of each task that a worker carried out.
 */
export function useWorkers() {
  const { Worker } = threads;
  const pool = { started: [], results: [], onPost: undefined };
  beforeEach(() => {
    Object.assign(pool, { started: [], results: [], onPost: undefined });
    jest.spyOn(threads, "Worker").mockImplementation((...given) => {
      const [worker, kinds] = [new Worker(...given), new Map()];
      worker.on("message", ({ id, result }) => result && pool.results.push(kinds.get(id)));
      worker.postMessage = (request) => {
        kinds.set(request.id, request.kind);
        pool.onPost?.(worker, request);
        Worker.prototype.postMessage.call(worker, request);
      };
      pool.started.push(worker);
      return worker;
    });
  });
  afterEach(async () => {
    jest.restoreAllMocks();
    await Promise.all(pool.started.map((worker) => worker.terminate()));
  });
  return pool;
}

/** Returns a function that counts the outputs which this thread, and no worker, has begun since. */
export function countOutputsMadeHere() {
  const { mock } = jest.spyOn(fs.promises, "open");
  return () => mock.calls.filter(([path]) => String(path).endsWith(".seekcrypt-partial")).length;
}
