// These are the messages between the pool and its workers. Tasks and results are plain data. If a
// task throws, the worker replies without a result or an error. The calling thread then repeats the
// work itself, so any error is thrown there, with the class that `postMessage` would have lost.
import { convertBatches } from "./batch-task.js";
import { decryptRange } from "./range-task.js";
import { writeSmallFiles } from "./small-file-task.js";

const HANDLERS = { batches: convertBatches, smallFiles: writeSmallFiles, range: decryptRange };

export type TaskKind = keyof typeof HANDLERS;
export type TaskOf<Kind extends TaskKind> = Parameters<(typeof HANDLERS)[Kind]>[0];
export type ResultOf<Kind extends TaskKind> = Awaited<ReturnType<(typeof HANDLERS)[Kind]>>;

export interface Request<Kind extends TaskKind = TaskKind> {
  id: number;
  kind: Kind;
  task: TaskOf<Kind>;
}

export interface Reply {
  id: number;
  /** This is missing if the task threw on the worker. */
  result?: ResultOf<TaskKind>;
}

/** Carries out a request on this thread. It never rejects. */
export async function replyTo({ id, kind, task }: Request): Promise<Reply> {
  const handler = HANDLERS[kind] as (task: TaskOf<TaskKind>) => Promise<ResultOf<TaskKind>>;
  try {
    return { id, result: await handler(task) };
  } catch {
    return { id };
  }
}

/**
 * Returns the transfer list for posting a reply: the buffer of its plaintext, if it has one. That
 * is safe to transfer, because nothing else on the worker uses the buffer.
 */
export function memoryOf({ result }: Reply): ArrayBuffer[] {
  return result && "plaintext" in result ? [result.plaintext.buffer as ArrayBuffer] : [];
}
