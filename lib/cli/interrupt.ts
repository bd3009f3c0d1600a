import { constants } from "node:os";
import { removeUnfinishedFiles } from "../jobs/io/partial-files.js";
import { raise } from "../store/platform.js";
import { clearProgress } from "./terminal.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** How long a job may take to tidy up before its files are removed from under it. */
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

/** The signal for a job that has something to tidy up. Until one asks, Ctrl-C ends us at once. */
export function interruption(): AbortSignal {
  isStoppable = true;
  return controller.signal;
}

/** Ends by the signal itself, so that a shell loop around the command stops too. */
export function dieIfInterrupted(): void {
  if (!received) return;
  clearProgress();
  removeUnfinishedFiles();
  process.removeAllListeners(received);
  raise(received);
  // A container's first process is not ended by a signal's default action.
  process.exit(128 + constants.signals[received]);
}
