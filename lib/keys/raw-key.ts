import { newSlot, unwrapFrom, wrapInto } from "./slot.js";
import type { KeyWrapper } from "./slot.js";

/** Returns a KeyWrapper that protects a file's key with this 32-byte key, without scrypt. */
export function rawKeyWrapper(key: Buffer): KeyWrapper {
  return {
    kind: "key",
    identity: key,
    wrap: async (fileKey) => wrapInto(newSlot("key"), key, fileKey),
    unwrap: async (slot) => unwrapFrom(slot, key),
  };
}
