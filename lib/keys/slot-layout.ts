// The bytes of a slot, which holds a file's key under one secret. This file is free of Node.

export const SLOT_SIZE = 104;
export const COST_AT = 1;
/** Sixteen bytes that are the kind's own: for a password, the scrypt salt. */
export const PARAMETER_AT = 8;
export const PARAMETER_SIZE = 16;
export const SALT_AT = 24;
export const WRAPPED_KEY_AT = 56;
export const CHECK_AT = 88;
export const SLOT_INFO = "seekcrypt/1 slot";

/** By the value of a slot's first byte. */
export const SLOT_KINDS = ["empty", "key", "password", "public-key", "service"] as const;
export type SlotKind = Exclude<(typeof SLOT_KINDS)[number], "empty">;

export function kindOf(slot: Uint8Array): SlotKind | "empty" | "unknown" {
  return SLOT_KINDS[slot[0] ?? 0] ?? "unknown";
}

/** log2 of scrypt's N for a password, and 0 for any other kind. */
export function costOf(slot: Uint8Array): number {
  return kindOf(slot) === "password" ? (slot[COST_AT] ?? 0) : 0;
}
