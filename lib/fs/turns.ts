import { unlessAborted } from "../common/async/abort.js";
import { hasCode } from "../common/errors.js";
import { waitForLock } from "../store/lock/wait.js";
import type { Folder } from "./folder.js";
import { splitPath } from "./paths.js";

// Within a process, calls that change one path are queued, and run in the order in which they were
// made. The file's lock keeps out other processes and open handles. A call waits for that lock when
// it reaches the front of the queue.

/** Repeats an attempt while another writer holds the lock, until the folder's timeout. */
export type Retry = <T>(attempt: () => Promise<T>) => Promise<T>;

export interface TurnOptions {
  signal?: AbortSignal | undefined;
  /** The call may move or remove a folder, so it also waits for the earlier calls below its paths. */
  coversBelow?: boolean;
}

/**
 * Resolves when a queued call has ended. If that call timed out waiting for a lock, the value is
 * the time at which it began to wait.
 */
type Turn = Promise<number | undefined>;

// A key is the folder's root followed by a plain path, so all who open one folder share its queues.
const lastTurnAt = new Map<string, Turn>();
const turnsBelow = new Map<string, Set<Turn>>();

/** Runs `task` after the earlier calls on its paths, and on the folders above them. */
export async function inTurn<T>(
  folder: Folder,
  paths: string[],
  { signal, coversBelow }: TurnOptions,
  task: (retry: Retry) => Promise<T>,
): Promise<T> {
  const calledAt = performance.now();
  const keys = paths.map((path) => keysOf(folder, path));
  const earlier = Promise.all(
    keys.flatMap(({ own, above }) => [
      ...[own, ...above].flatMap((key) => lastTurnAt.get(key) ?? []),
      ...(coversBelow ? (turnsBelow.get(own) ?? []) : []),
    ]),
  );
  let waitingSince: number | undefined;
  const result = unlessAborted(signal, () => earlier).then((failedWaits) => {
    // Time in the queue does not count towards the lock timeout, unless an earlier call timed out
    // on the lock. Otherwise each queued call would wait out a whole timeout of its own.
    const since = failedWaits.find((each) => each !== undefined);
    waitingSince = since === undefined ? undefined : Math.max(since, calledAt);
    return task(async (attempt) => {
      waitingSince ??= performance.now();
      const remaining = folder.lockTimeout - (performance.now() - waitingSince);
      const value = await waitForLock(attempt, remaining, signal);
      waitingSince = undefined;
      return value;
    });
  });
  const outcome = result.then(
    () => undefined,
    (error: unknown) => (hasCode(error, "ERR_LOCKED") ? waitingSince : undefined),
  );
  // A call that is aborted in the queue must not let later calls overtake the earlier ones.
  const turn = earlier.then(() => outcome);
  for (const { own, above } of keys) register(turn, own, above);
  return result;
}

/** Returns a function that tells whether no call has been queued at or above `path` since now. */
export function watchQueue(folder: Folder, path: string): () => boolean {
  const { own, above } = keysOf(folder, path);
  const turns = [own, ...above].map((key) => ({ key, turn: lastTurnAt.get(key) }));
  return () => turns.every(({ key, turn }) => (lastTurnAt.get(key) ?? turn) === turn);
}

function register(turn: Turn, own: string, above: string[]): void {
  lastTurnAt.set(own, turn);
  for (const key of above) turnsBelow.set(key, (turnsBelow.get(key) ?? new Set()).add(turn));
  void turn.then(() => {
    if (lastTurnAt.get(own) === turn) lastTurnAt.delete(own);
    for (const key of above) {
      const turns = turnsBelow.get(key);
      if (turns?.delete(turn) && turns.size === 0) turnsBelow.delete(key);
    }
  });
}

function keysOf({ root }: Folder, path: string): { own: string; above: string[] } {
  const above: string[] = [];
  let own = root;
  for (const name of splitPath(path)) {
    if (name === "..") own = above.pop() ?? root;
    else if (name !== "" && name !== ".") {
      above.push(own);
      own += `/${name}`;
    }
  }
  return { own, above };
}
