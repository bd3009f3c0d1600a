import { readSync, writevSync } from "node:fs";
import { totalLength } from "../../common/bytes.js";
import { free } from "../../common/memory.js";
import { withoutZeros } from "../io/sparse.js";
import { Batches, NO_SUMS } from "./batches.js";
import type { BatchIo, Plan, Sums } from "./batches.js";

/**
 * Asks a worker to process some batches of a file. The file's last batch is never among them,
 * because it needs the results of all the others.
 */
export interface BatchTask {
  plan: Plan;
  batches: number[];
  sourceFd: number;
  /** This is missing if the plan only checks the source. */
  targetFd: number | undefined;
}

/** Runs the batches with blocking I/O, and resolves to the XOR of their chunks' digest terms. */
export async function convertBatches(task: BatchTask): Promise<Sums> {
  const { plan, sourceFd, targetFd } = task;
  const batches = new Batches(plan);
  const scratch = Buffer.allocUnsafeSlow(batches.maxSourceSize);
  const io: BatchIo = {
    read: (position, size) => scratch.subarray(0, readSync(sourceFd, scratch, 0, size, position)),
    write(position, parts) {
      if (targetFd === undefined) return;
      const whole = { position, parts };
      for (const data of plan.isSparse ? withoutZeros(whole) : [whole]) {
        writeAll(targetFd, data.position, data.parts);
      }
    },
  };
  let sums = NO_SUMS;
  for (const batch of task.batches) sums = await batches.run(batch, io, sums);
  free([scratch]);
  return sums;
}

/** Writes all of `parts`, or throws. A short write most often means that the disk is full. */
export function writeAll(fd: number, position: number, parts: Uint8Array[]): void {
  const length = totalLength(parts);
  if (length > 0 && writevSync(fd, parts, position) < length) {
    throw new Error("The file took only a part of the write.");
  }
}
