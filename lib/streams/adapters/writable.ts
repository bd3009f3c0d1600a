import { Writable } from "node:stream";
import { checkBoolean, checkInteger } from "../../common/checks/arguments.js";
import { join } from "../../common/bytes.js";
import { unsupported } from "../../common/errors.js";
import { inNextMicrotask } from "../../common/async/pacer.js";
import { PIECE_SIZE } from "../../common/async/pieces.js";
import { report } from "./readable.js";
import type { AdapterOptions, Callback } from "./readable.js";
import { CommitTimer, MAX_INTERVAL_MS } from "./commit-timer.js";
import { warnAtExit } from "../exit-warning.js";
import { asPlaintext } from "../plaintext-store.js";
import { stateOf } from "../stream-state.js";
import type { AdaptedStream } from "./adapted-stream.js";

export interface WriteStreamOptions extends AdapterOptions {
  /**
   * Commits each write within this many milliseconds, and before the process exits. A commit never
   * splits a write.
   */
  commitEvery?: number;
}

export function toWritable(stream: AdaptedStream, options: WriteStreamOptions): Writable {
  const { autoClose = true, signal, commitEvery } = options;
  checkBoolean("autoClose", autoClose);
  const state = stateOf(stream);
  const plaintext = asPlaintext(state.store);
  const timer = commitEvery === undefined ? undefined : timerFor(commitEvery);
  let ended = false;

  function timerFor(interval: number): CommitTimer {
    checkInteger("commitEvery", interval, 0, MAX_INTERVAL_MS);
    if (plaintext?.commitsInFull === false) {
      throw unsupported("commitEvery needs a base that can seek, and a format that can be edited.");
    }
    return new CommitTimer(interval, async () => {
      // If the stream is already closing, the flush is skipped. The close will either commit the
      // writes or report the error.
      if (!state.closing)
        await stream.flush().catch((error: unknown) => writable.destroy(error as Error));
    });
  }

  function write(data: Buffer, callback: Callback): void {
    const writing = inNextMicrotask(() => stream.write(data, 0, data.length));
    report(timer ? writing.then(() => timer.noteWrite()) : writing, callback);
  }

  const stopWatching = warnAtExit(
    plaintext?.name,
    () => !state.closed && writable.writableLength > 0,
  );
  const writable: Writable = new Writable({
    highWaterMark: PIECE_SIZE,
    signal,
    write: (data: Buffer, _encoding, callback) => write(data, callback),
    // Writes that queued up during a commit are joined, so that the next commit takes them all.
    writev:
      timer && ((all, callback) => write(join(all.map(({ chunk }) => chunk as Buffer)), callback)),
    final(callback) {
      ended = true;
      timer?.stop();
      report(autoClose ? stream.close() : timer ? stream.flush() : Promise.resolve(), callback);
    },
    // If the Writable is destroyed before it has ended, the stream is aborted, even without
    // `autoClose`. Otherwise a later `close` would commit half of the data as if it were complete.
    destroy(error, callback) {
      timer?.stop();
      stopWatching();
      if (ended) callback(error);
      else report(autoClose ? stream.abort() : abortForOwner(stream), callback, error);
    },
  });
  return writable;
}

/**
 * Aborts a stream that the caller still owns. If that loses changes, the caller's `close` fails.
 */
function abortForOwner(stream: AdaptedStream): Promise<void> {
  const state = stateOf(stream);
  const losesChanges = !state.closing && state.pendingChanges > 0;
  const aborting = stream.abort();
  state.lostChanges = losesChanges;
  return aborting;
}
