import { setTimeout as sleep } from "node:timers/promises";
import { unlessAborted } from "../../common/async/abort.js";
import { checkInteger } from "../../common/checks/arguments.js";
import { hasCode } from "../../common/errors.js";

const MAX_PAUSE_MS = 25;

export function checkLockTimeout(value: unknown): number {
  return value === Infinity ? value : checkInteger("lockTimeout", value);
}

/**
 * Repeats `attempt` for up to `timeout` milliseconds while another writer is in its way. That writer
 * either holds the lock, or has replaced the file just before the attempt got the lock. The attempt
 * must change nothing when it fails for one of these reasons.
 */
export async function waitForLock<T>(
  attempt: () => Promise<T>,
  timeout: number,
  signal?: AbortSignal,
): Promise<T> {
  const deadline = performance.now() + timeout;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      const mayPass = hasCode(error, "ERR_LOCKED", "ERR_SOURCE_CHANGED");
      if (!mayPass || performance.now() >= deadline) throw error;
    }
    // The pause is random, so that two waiting writers do not keep meeting each other.
    await unlessAborted(signal, () => sleep(Math.random() * MAX_PAUSE_MS));
  }
}
