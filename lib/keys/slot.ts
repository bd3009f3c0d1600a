import { randomFillSync } from "node:crypto";
import { BLOCK_SIZE, ctr, hkdf, hmac, KEY_SIZE, tagsMatch } from "../common/primitives.js";
import {
  CHECK_AT,
  SALT_AT,
  SLOT_INFO,
  SLOT_KINDS,
  SLOT_SIZE,
  WRAPPED_KEY_AT,
} from "./slot-layout.js";
import type { SlotKind } from "./slot-layout.js";
import type { StretchCache } from "./stretch-cache.js";

/** What the options of a call say about making and opening slots. */
export interface SlotOptions {
  scryptCost: number | undefined;
  maxScryptCost: number | undefined;
  stretchCache: StretchCache;
  signal: AbortSignal | undefined;
}

/** Wraps and unwraps a file key in one kind of slot. Kinds differ in how they reach a secret. */
export interface KeyWrapper {
  readonly kind: SlotKind;
  /** Tells this secret from others of its kind, and may be the secret itself. A pair has one. */
  readonly identity: Buffer;
  /** A sentence to add where the secret opens no slot. */
  readonly hint?: string | undefined;
  /** A new slot. */
  wrap(fileKey: Buffer, options: SlotOptions): Promise<Buffer>;
  /** The file key, if this slot of our kind holds it under our secret. A public key lacks this. */
  unwrap?: (slot: Buffer, options: SlotOptions) => Promise<Buffer | undefined>;
  /** Whether this slot of our kind says that it is ours. Anyone could have made it say so. */
  recognises?: (slot: Buffer) => boolean;
}

export function isSameSecret(a: KeyWrapper, b: KeyWrapper): boolean {
  return a.kind === b.kind && tagsMatch(a.identity, b.identity);
}

/** Safe, because a fresh slot salt makes each wrapping key one that is used once. */
const ZERO_IV = Buffer.alloc(BLOCK_SIZE);

/** A slot that has its kind and a random salt, and nothing else yet. */
export function newSlot(kind: SlotKind): Buffer {
  const slot = Buffer.alloc(SLOT_SIZE);
  slot[0] = SLOT_KINDS.indexOf(kind);
  randomFillSync(slot.subarray(SALT_AT, WRAPPED_KEY_AT));
  return slot;
}

/** Completes a new slot. */
export function wrapInto(slot: Buffer, secret: Buffer, fileKey: Buffer): Buffer {
  const { wrapKey, checkKey } = slotKeys(slot, secret);
  slot.set(ctr(wrapKey, ZERO_IV, fileKey), WRAPPED_KEY_AT);
  slot.set(checkOf(slot, checkKey), CHECK_AT);
  return slot;
}

export function unwrapFrom(slot: Buffer, secret: Buffer): Buffer | undefined {
  const { wrapKey, checkKey } = slotKeys(slot, secret);
  if (!tagsMatch(checkOf(slot, checkKey), slot.subarray(CHECK_AT))) return undefined;
  return ctr(wrapKey, ZERO_IV, slot.subarray(WRAPPED_KEY_AT, CHECK_AT));
}

function slotKeys(slot: Buffer, secret: Buffer) {
  const keys = hkdf(secret, slot.subarray(SALT_AT, WRAPPED_KEY_AT), SLOT_INFO, 2 * KEY_SIZE);
  return { wrapKey: keys.subarray(0, KEY_SIZE), checkKey: keys.subarray(KEY_SIZE) };
}

function checkOf(slot: Buffer, checkKey: Buffer): Buffer {
  return hmac(checkKey, slot.subarray(0, CHECK_AT)).subarray(0, SLOT_SIZE - CHECK_AT);
}
