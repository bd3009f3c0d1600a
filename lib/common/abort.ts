const followers = new WeakMap<AbortSignal, Set<AbortController>>();

/**
 * Aborts `follower` along with `signal`, until the returned function is called. A signal gets one
 * listener in all: a server may have hundreds of requests on one, and Node warns past ten.
 */
export function relayAbort(signal: AbortSignal, follower: AbortController): () => void {
  const all = followers.get(signal) ?? new Set();
  if (!followers.has(signal)) {
    followers.set(signal, all);
    signal.addEventListener("abort", () => all.forEach((each) => each.abort()));
  }
  all.add(follower);
  return () => all.delete(follower);
}

/** Settles as the task does, or rejects as soon as the signal aborts. The task is not stopped. */
export async function unlessAborted<T>(
  signal: AbortSignal | undefined,
  task: () => Promise<T>,
): Promise<T> {
  if (!signal) return task();
  signal.throwIfAborted();
  const follower = new AbortController();
  const unfollow = relayAbort(signal, follower);
  return new Promise<T>((resolve, reject) => {
    follower.signal.addEventListener("abort", () => reject(signal.reason as Error));
    task().then(resolve, reject);
  }).finally(unfollow);
}

/** Resolves after a time, or as soon as the signal aborts. */
export function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds);
    signal.addEventListener("abort", () => {
      clearTimeout(timer);
      resolve();
    });
  });
}
