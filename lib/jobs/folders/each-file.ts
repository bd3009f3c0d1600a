import { setImmediate as nextTurn } from "node:timers/promises";
import { hasCode } from "../../common/errors.js";
import { Queue } from "../../common/async/queue.js";
import type { Problem } from "../notices.js";
import type { RunOptions } from "../parallel/runner.js";
import { workersFor } from "../parallel/workers.js";

/** This many files are worked on at a time, so that their syncs overlap. */
const LANES = 16;
export const FILES_PER_TURN = 256;

type OnProgress = (done: number) => void;

/**
 * Runs `task` on each file, many at a time, and reports their combined progress. Resolves to a
 * problem for each file that failed. Files in `done` are skipped, but count towards the progress.
 * No more files are started after an abort or once the disk is full. A full disk gives a single
 * problem. An abort does not reject, so the caller must check the signal.
 */
export async function forEachFile<File extends { path: string; size: number }>(
  files: File[],
  { signal, onProgress, threads, done }: RunOptions & { done?: ReadonlySet<object> },
  task: (file: File, onProgress: OnProgress | undefined) => Promise<void>,
): Promise<Problem[]> {
  const problems: Problem[] = [];
  const toDo = files.filter((file) => !done?.has(file));
  const total = totalSize(files);
  let progress = total - totalSize(toDo);

  let diskFull: Problem | undefined;

  async function runOn(file: File): Promise<void> {
    if (diskFull) return;
    let counted = 0;
    const count = (bytes: number) => {
      progress += Math.min(bytes, file.size) - counted;
      counted = Math.min(bytes, file.size);
      onProgress?.(progress, total);
    };
    try {
      await task(file, onProgress && count);
    } catch (error) {
      const problem = { path: file.path, error: error as Error };
      if (meansDiskIsFull(error)) diskFull = problem;
      else problems.push(problem);
    }
    count(file.size);
  }

  // Large files run one at a time, because each of them keeps every worker busy.
  const largeFiles = new Queue();
  let started = 0;
  await inLanes(toDo, async (file) => {
    // A task may finish without any I/O. Yielding to the event loop now and then lets an abort
    // arrive.
    if (++started % FILES_PER_TURN < LANES) await nextTurn();
    if (signal?.aborted) return;
    await (workersFor(file.size, threads) > 0 ? largeFiles.run(() => runOn(file)) : runOn(file));
  });
  return diskFull ? [...problems, diskFull] : problems;
}

export function meansDiskIsFull(error: unknown): boolean {
  return hasCode(error, "ENOSPC", "EDQUOT");
}

export function isDiskFull(problems: Problem[]): boolean {
  return problems.some(({ error }) => meansDiskIsFull(error));
}

export function totalSize(files: { size: number }[]): number {
  return files.reduce((sum, file) => sum + file.size, 0);
}

/**
 * Runs `task` on the items, in `lanes` concurrent loops. If a task rejects, its loop stops, and the
 * error is thrown once the other loops have finished.
 */
export async function inLanes<T>(
  items: T[],
  task: (item: T) => Promise<void>,
  lanes = LANES,
): Promise<void> {
  const waiting = items.values();
  const lane = async () => {
    for (const item of waiting) await task(item);
  };
  const outcomes = await Promise.allSettled(Array.from({ length: lanes }, lane));
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
}
