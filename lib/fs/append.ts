import { relayAbort } from "../common/async/abort.js";
import type { Folder } from "./folder.js";
import { commitAll, openFile } from "./open-file.js";
import type { FileRequest } from "./open-file.js";
import { inTurn, watchQueue } from "./turns.js";

/** A group of appends to one file that share a commit. More can join until the file is open. */
interface Batch {
  /** Each append has an object of its own, since two may pass the same Buffer. */
  waiting: Set<{ bytes: Buffer }>;
  /**
   * Whether no other call was queued after this batch. An append may join only then, or it would
   * overtake that call.
   */
  isLastInQueue: () => boolean;
  /** Aborts the whole batch, which happens once each of its appends has been aborted. */
  controller: AbortController;
  hasStarted: boolean;
  committed: Promise<void>;
}

/** Appends bytes to a file, which it makes if need be. It resolves when they are durable. */
export type Append = (request: FileRequest, bytes: Buffer) => Promise<void>;

export function appenderFor(folder: Folder): Append {
  const batches = new Map<string, Batch>();

  function startBatch(request: FileRequest): Batch {
    const { path } = request;
    const controller = new AbortController();
    const { signal } = controller;
    const committed = inTurn(folder, [path], { signal }, async (retry) => {
      const stream = await openFile(folder, { ...request, signal }, retry).finally(stopJoining);
      await commitAll(stream, async () => {
        await stream.seek(0, "end");
        for (const { bytes } of batch.waiting) await stream.write(bytes);
      });
    }).finally(stopJoining);
    const isLastInQueue = watchQueue(folder, path);
    const batch: Batch = {
      waiting: new Set(),
      isLastInQueue,
      controller,
      hasStarted: false,
      committed,
    };
    batches.set(path, batch);
    return batch;

    function stopJoining(): void {
      batch.hasStarted = true;
      if (batches.get(path) === batch) batches.delete(path);
    }
  }

  return (request, bytes) => {
    const last = batches.get(request.path);
    const canJoin = last?.isLastInQueue() && !last.controller.signal.aborted;
    return joinBatch(last && canJoin ? last : startBatch(request), bytes, request.signal);
  };
}

/**
 * Adds an append to a batch. Its signal can withdraw it only until the batch starts to write, so an
 * aborted append never adds any bytes.
 */
function joinBatch(batch: Batch, bytes: Buffer, signal: AbortSignal | undefined): Promise<void> {
  const append = { bytes };
  batch.waiting.add(append);
  if (!signal) return batch.committed;
  return new Promise((resolve, reject) => {
    const stopListening = relayAbort(signal, {
      abort() {
        if (batch.hasStarted) return;
        batch.waiting.delete(append);
        if (batch.waiting.size === 0) batch.controller.abort();
        reject(signal.reason as Error);
      },
    });
    void batch.committed.then(resolve, reject).finally(stopListening);
  });
}
