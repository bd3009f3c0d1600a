// The one protocol between the pool and its workers. A task is plain data, and so is its result.
//
// A worker gives a task up at the first thing that is out of the ordinary, and gives no reason.
// The calling thread then repeats the work, so an error keeps its class and is raised in one place.
import { convertBatches } from "./batch-task.js";
import { decryptRange } from "./range-task.js";
import { encryptFiles } from "./small-file-task.js";

const HANDLERS = { batches: convertBatches, smallFiles: encryptFiles, range: decryptRange };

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
  /** This is missing if the worker gave the task up. */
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

/** Lists the memory that a reply hands over. The worker keeps no view of it, and none is shared. */
export function memoryOf({ result }: Reply): ArrayBuffer[] {
  return result && "plaintext" in result ? [result.plaintext.buffer as ArrayBuffer] : [];
}
