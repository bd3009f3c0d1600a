import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { scryptParameters } from "../keys/password.js";
import { costOf, fieldsOf, KEY_SIZE } from "../keys/slot-layout.js";

interface Scheduler {
  postTask?<T>(task: () => Promise<T>, options: { priority: "background" }): Promise<T>;
}

/**
 * Runs scrypt on the password, with the salt and cost that the key slot stores. Web Crypto has no
 * scrypt, so this loads a library.
 */
export async function stretch(
  slot: Bytes,
  password: string,
  signal: AbortSignal | undefined,
): Promise<Bytes> {
  const { scryptAsync } = await import("@noble/hashes/scrypt.js");
  const run = () =>
    scryptAsync(new TextEncoder().encode(password.normalize("NFC")), fieldsOf(slot).parameter, {
      ...scryptParameters(costOf(slot)),
      dkLen: KEY_SIZE,
      onProgress: () => signal?.throwIfAborted(),
    });
  // `scryptAsync` pauses every 10 ms with `scheduler.yield`, if the browser has that. Timers and
  // network events run during such a pause only if the paused task has a lower priority than they
  // do, so scrypt is started as a background task.
  const { scheduler } = globalThis as { scheduler?: Scheduler };
  return scheduler?.postTask?.(run, { priority: "background" }) ?? run();
}
