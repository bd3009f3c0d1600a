import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { scryptParameters } from "../keys/password.js";
import { costOf, fieldsOf, KEY_SIZE } from "../keys/slot-layout.js";

interface Scheduler {
  postTask?<T>(task: () => Promise<T>, options: { priority: "background" }): Promise<T>;
}

/** Returns the secret of a password slot. Web Crypto has no scrypt, so this loads a library. */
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
  // The library pauses every 10 ms with `scheduler.yield`, where a browser has that. Such a pause
  // lets timers and network events run only if the task that pauses has a lower priority than they do.
  const { scheduler } = globalThis as { scheduler?: Scheduler };
  return scheduler?.postTask?.(run, { priority: "background" }) ?? run();
}
