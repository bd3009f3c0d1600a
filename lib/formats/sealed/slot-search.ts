import { hasCode } from "../../common/errors.js";
import { kindOf } from "../../keys/slot-layout.js";
import { wrongKey } from "./errors.js";
import type { TriedSecret } from "./errors.js";

/**
 * Tries each secret on each slot of its kind, and returns the first file key that `open` gives.
 * Node and browsers both use it, so that they report the same error when no slot opens.
 */
export async function findFileKey<Bytes extends Uint8Array, Wrapper extends TriedSecret>(
  slots: Bytes[],
  wrappers: readonly Wrapper[],
  open: (slot: Bytes, wrapper: Wrapper) => Promise<Bytes | undefined>,
): Promise<{ fileKey: Bytes; slot: Bytes; wrapper: Wrapper }> {
  // This holds the first error that kept a slot from being tried: too high an scrypt cost, or a
  // failing key service. If no slot opens, it is thrown in place of "wrong key", because the secret
  // may be right.
  let obstacle: Error | undefined;
  for (const wrapper of wrappers) {
    for (const slot of slots.filter((each) => kindOf(each) === wrapper.kind)) {
      try {
        const fileKey = await open(slot, wrapper);
        if (fileKey) return { fileKey, slot, wrapper };
      } catch (error) {
        if (!hasCode(error, "ERR_LIMIT", "ERR_KEY_SERVICE")) throw error;
        obstacle ??= error as Error;
      }
    }
  }
  throw obstacle ?? wrongKey(slots, wrappers);
}
