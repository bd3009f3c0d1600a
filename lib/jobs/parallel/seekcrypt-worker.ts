// The entry of a worker thread. Its name is unlike any that a bundle's own scripts would have.
import { readSync, writevSync } from "node:fs";
import { parentPort, workerData } from "node:worker_threads";
import { totalLength } from "../../common/bytes.js";
import { free } from "../../common/memory.js";
import { withoutZeros } from "../io/sparse.js";
import { Batches, NO_SUMS } from "./batches.js";
import { BatchQueue } from "./batch-queue.js";
import { encryptBatch } from "./small-file-worker.js";
import type { Request } from "./small-file-worker.js";
import type { Assignment, WorkerReport } from "./workers.js";

const report: WorkerReport = { done: 0, sums: NO_SUMS };

function work({ plan, memory, worker, sourceFd, targetFd }: Assignment): void {
  const batches = new Batches(plan);
  const queue = new BatchQueue(batches.count - 1, memory);
  const scratch = Buffer.allocUnsafeSlow(batches.maxSourceSize);
  for (let batch = queue.take(worker); batch !== undefined; batch = queue.take(worker)) {
    const { offset, size } = batches.sourceRange(batch);
    if (readSync(sourceFd, scratch, 0, size, offset) < size) return;
    const { parts, sums } = batches.convert(batch, scratch.subarray(0, size), report.sums);
    const whole = { position: batches.targetOffset(batch), parts };
    for (const write of plan.isSparse ? withoutZeros(whole) : [whole]) {
      const length = totalLength(write.parts);
      if (targetFd === undefined || length === 0) continue;
      if (writevSync(targetFd, write.parts, write.position) < length) return;
    }
    free(parts);
    queue.finish(worker);
    report.sums = sums;
    report.done++;
  }
}

// A worker gives up at the first thing that is out of the ordinary, and gives no reason. The main
// thread repeats that work, and there the error keeps its class.
if (workerData) {
  try {
    work(workerData as Assignment);
  } finally {
    parentPort?.postMessage({ report });
  }
} else {
  parentPort?.on("message", (request: Request) => {
    void encryptBatch(request).then((reply) => parentPort?.postMessage(reply));
  });
}
