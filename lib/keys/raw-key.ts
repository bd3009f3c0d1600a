import { newSlot, unwrapFrom, wrapInto } from "./slot.js";
import type { KeyWrapper } from "./slot.js";

/** The key itself is the slot's secret. */
export function rawKeyWrapper(key: Buffer): KeyWrapper {
  return {
    kind: "key",
    identity: key,
    wrap: async (fileKey) => wrapInto(newSlot("key"), key, fileKey),
    unwrap: async (slot) => unwrapFrom(slot, key),
  };
}
