type Follower = Pick<AbortController, "abort">;

const followers = new WeakMap<AbortSignal, Set<Follower>>();

/**
 * Aborts `follower` when `signal` aborts, until the returned function is called. All followers of a
 * signal share one listener, because a server may have hundreds and Node warns of more than ten.
 */
export function relayAbort(signal: AbortSignal, follower: Follower): () => void {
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
  let unfollow: (() => void) | undefined;
  return new Promise<T>((resolve, reject) => {
    unfollow = relayAbort(signal, { abort: () => reject(signal.reason as Error) });
    task().then(resolve, reject);
  }).finally(() => unfollow?.());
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
