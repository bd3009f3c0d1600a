import { atExit } from "../common/at-exit.js";
import { quoted } from "../common/text.js";

const warnedOf = new Set<string>();

/** Warns if the process ends while `hasUncommitted`. Returns the function that stops watching. */
export function warnAtExit(name: string | undefined, hasUncommitted: () => boolean): () => void {
  if (name === undefined) return () => undefined;
  return atExit(() => {
    if (!hasUncommitted() || warnedOf.has(name)) return;
    warnedOf.add(name);
    const message =
      `The process ended with uncommitted writes to ${quoted(name)}, which are lost. ` +
      "Await close() or flush() first, or give asWriteStream a commitEvery.";
    // `emitWarning` waits for a tick that will not come.
    const warning = { name: "Warning", code: "SEEKCRYPT_UNCOMMITTED" };
    process.emit("warning", Object.assign(new Error(message), warning));
  });
}
