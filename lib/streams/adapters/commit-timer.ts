import { beforeExit } from "../../common/at-exit.js";

/** The longest that Node's timers can wait. */
export const MAX_INTERVAL_MS = 2 ** 31 - 1;

/** Commits once an interval while there are writes, and when the process has nothing left to do. */
export class CommitTimer {
  /** Counted from here, so that a write which waited for the last commit waits no longer for it. */
  #lastStart = performance.now();
  #timeout: NodeJS.Timeout | undefined;
  #stopWatchingExit: (() => void) | undefined;
  #isStopped = false;

  /** @param commit It must not reject. */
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
