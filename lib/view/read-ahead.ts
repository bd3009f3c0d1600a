/**
 * Yields the results of the tasks in order, and keeps up to `limit` later tasks running. The first
 * task runs alone, because a media player often requests a long range and cancels it after the
 * first bytes, which would waste any work done ahead.
 */
export async function* readAhead<T>(
  tasks: Iterable<() => Promise<T>>,
  limit: number,
): AsyncGenerator<T, void> {
  const running: Promise<T>[] = [];
  let ahead = 0;
  for (const task of tasks) {
    running.push(handled(task()));
    if (running.length > ahead) yield await (running.shift() as Promise<T>);
    ahead = limit;
  }
  for (const result of running) yield await result;
}

/** Keeps a promise that fails before anyone awaits it from counting as an unhandled rejection. */
export function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => undefined);
  return promise;
}
