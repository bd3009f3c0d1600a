import { beforeExit } from "../../common/async/at-exit.js";

/** Node's timers cannot wait longer than this. */
export const MAX_INTERVAL_MS = 2 ** 31 - 1;

/**
 * Commits once per interval while there are writes, and also just before the process would exit.
 */
export class CommitTimer {
  /** The interval counts from the start of the last commit, so a slow commit does not add to it. */
  #lastStart = performance.now();
  #timeout: NodeJS.Timeout | undefined;
  #stopWatchingExit: (() => void) | undefined;
  #isStopped = false;

  /** @param commit This function must handle its own errors, and never reject. */
  constructor(
    private readonly interval: number,
    private readonly commit: () => Promise<void>,
  ) {}

  noteWrite(): void {
    if (this.#timeout ?? this.#isStopped) return;
    const delay = Math.max(0, this.#lastStart + this.interval - performance.now());
    this.#timeout = setTimeout(() => this.commitNow(), delay).unref();
    this.#stopWatchingExit = beforeExit(() => this.commitNow());
  }

  commitNow(): void {
    this.#cancel();
    this.#lastStart = performance.now();
    void this.commit();
  }

  stop(): void {
    this.#isStopped = true;
    this.#cancel();
  }

  #cancel(): void {
    clearTimeout(this.#timeout);
    this.#timeout = undefined;
    this.#stopWatchingExit?.();
  }
}
