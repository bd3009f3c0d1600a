// A Sealed header has two key slots, each of which can hold the file's key, encrypted under one
// secret. This file gives the layout of a slot. Browsers load it too, so it uses no Node API.

export const SLOT_SIZE = 104;
export const COST_AT = 1;
export const PARAMETER_AT = 8;
export const PARAMETER_SIZE = 16;
export const SALT_AT = 24;
export const WRAPPED_KEY_AT = 56;
export const CHECK_AT = 88;
/** HKDF takes this label when it derives the two keys of a slot. */
export const SLOT_INFO = "seekcrypt/1 slot";
/** A raw key, a file key and every key that is derived from one have this many bytes. */
export const KEY_SIZE = 32;

/** The first byte of a slot is an index into this list. */
export const SLOT_KINDS = ["empty", "key", "password", "public-key", "service"] as const;
export type SlotKind = Exclude<(typeof SLOT_KINDS)[number], "empty">;

export function kindOf(slot: Uint8Array): SlotKind | "empty" | "unknown" {
  return SLOT_KINDS[slot[0] ?? 0] ?? "unknown";
}

/** Returns log2 of scrypt's N for a password slot, and 0 for any other kind. */
export function costOf(slot: Uint8Array): number {
  return kindOf(slot) === "password" ? (slot[COST_AT] ?? 0) : 0;
}

/** Returns the fields of a slot. They share its memory, so writing to one changes the slot. */
export function fieldsOf<Bytes extends Uint8Array>(slot: Bytes) {
  const field = (start: number, end: number) => slot.subarray(start, end) as Bytes;
  return {
    /**
     * A password slot stores its scrypt salt here. A public-key or service slot stores a short hash
     * that identifies the key it was made for. A raw-key slot leaves it as zeros.
     */
    parameter: field(PARAMETER_AT, SALT_AT),
    /** The salt is random, except in a public-key slot, where it is the ephemeral public key. */
    salt: field(SALT_AT, WRAPPED_KEY_AT),
    wrappedKey: field(WRAPPED_KEY_AT, CHECK_AT),
    /** These are all the bytes before `check`, which holds a truncated HMAC of them. */
    checked: field(0, CHECK_AT),
    check: field(CHECK_AT, SLOT_SIZE),
  };
}

/** Splits the output of HKDF into the two keys of a slot. */
export function splitSlotKeys<Bytes extends Uint8Array>(derived: Bytes) {
  return {
    wrapKey: derived.subarray(0, KEY_SIZE) as Bytes,
    checkKey: derived.subarray(KEY_SIZE) as Bytes,
  };
}
