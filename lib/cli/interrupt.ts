import { constants } from "node:os";
import { removeUnfinishedFiles } from "../jobs/io/partial-files.js";
import { raise } from "../store/platform.js";
import { clearProgress } from "./terminal.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/**
 * After a signal, the running job has this long to clean up. If it is not done by then, its partial
 * files are deleted and the process ends.
 */
const GRACE_MS = 1000;

const controller = new AbortController();
let isStoppable = false;
let received: (typeof SIGNALS)[number] | undefined;

export function watchSignals(): void {
  for (const name of SIGNALS) {
    process.on(name, () => {
      const isRepeat = received !== undefined;
      received = name;
      if (isRepeat || !isStoppable) dieIfInterrupted();
      controller.abort();
      setTimeout(dieIfInterrupted, GRACE_MS);
    });
  }
}

/**
 * Returns the AbortSignal that Ctrl-C triggers, for a job that must clean up. Before the first call
 * of this function, Ctrl-C ends the process at once.
 */
export function interruption(): AbortSignal {
  isStoppable = true;
  return controller.signal;
}

/**
 * If a signal has been received, ends the process by that same signal, so that a shell loop around
 * the command stops too.
 */
export function dieIfInterrupted(): void {
  if (!received) return;
  clearProgress();
  removeUnfinishedFiles();
  process.removeAllListeners(received);
  raise(received);
  // A container's first process (PID 1) is not killed by the signal. In that case we exit with the
  // status that a shell shows for a process that was killed by it.
  process.exit(128 + constants.signals[received]);
}
