import { atExit } from "../common/async/at-exit.js";
import { quoted } from "../common/text/quoting.js";

const warnedOf = new Set<string>();

/**
 * Emits a warning if `hasUncommitted` returns true when the process exits. It returns a function
 * that cancels the check.
 */
export function warnAtExit(name: string | undefined, hasUncommitted: () => boolean): () => void {
  if (name === undefined) return () => undefined;
  return atExit(() => {
    if (!hasUncommitted() || warnedOf.has(name)) return;
    warnedOf.add(name);
    const message =
      `The process ended with uncommitted writes to ${quoted(name)}, which are lost. ` +
      "Await close() or flush() first, or give asWriteStream a commitEvery.";
    // `process.emitWarning` would wait for the next tick, which never comes during an exit.
    const warning = { name: "Warning", code: "SEEKCRYPT_UNCOMMITTED" };
    process.emit("warning", Object.assign(new Error(message), warning));
  });
}
