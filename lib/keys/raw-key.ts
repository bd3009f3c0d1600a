import { newSlot, unwrapFrom, wrapInto } from "./slot.js";
import type { KeyWrapper } from "./slot.js";

/** Returns a wrapper that uses the 32-byte key itself as the slot secret. */
export function rawKeyWrapper(key: Buffer): KeyWrapper {
  return {
    kind: "key",
    identity: key,
    wrap: async (fileKey) => wrapInto(newSlot("key"), key, fileKey),
    unwrap: async (slot) => unwrapFrom(slot, key),
  };
}
