import { randomFillSync } from "node:crypto";
import { BLOCK_SIZE, ctr, hkdf, hmac, KEY_SIZE, tagsMatch } from "../common/primitives.js";
import { fieldsOf, SLOT_INFO, SLOT_KINDS, SLOT_SIZE, splitSlotKeys } from "./slot-layout.js";
import type { SlotKind } from "./slot-layout.js";
import type { StretchCache } from "./stretch-cache.js";

/** These options of a call affect how slots are made and opened. */
export interface SlotOptions {
  scryptCost: number | undefined;
  maxScryptCost: number | undefined;
  stretchCache: StretchCache;
  signal: AbortSignal | undefined;
}

/**
 * A KeyWrapper holds one of the user's secrets. It encrypts a file's random key into a "slot", a
 * record in the file's header, and decrypts that key from a slot again.
 */
export interface KeyWrapper {
  readonly kind: SlotKind;
  /**
   * These bytes tell this secret from others of its kind, and may be the secret itself. A private
   * key and its public key have the same identity.
   */
  readonly identity: Buffer;
  /** This sentence is added to the error if the secret opens no slot. */
  readonly hint?: string | undefined;
  /** Returns a new slot that holds the file key. */
  wrap(fileKey: Buffer, options: SlotOptions): Promise<Buffer>;
  /** Returns the file key if this secret opens the slot. A public key does not have this method. */
  unwrap?: (slot: Buffer, options: SlotOptions) => Promise<Buffer | undefined>;
  /**
   * Returns whether the slot is marked as made for this public key. The mark is not authenticated:
   * anyone who knows the public key can write it.
   */
  recognises?: (slot: Buffer) => boolean;
  /** Returns X25519 of a private key and its own public key. Nobody else can compute that value. */
  agreeWithSelf?: () => Buffer;
}

export function isSameSecret(a: KeyWrapper, b: KeyWrapper): boolean {
  return a.kind === b.kind && tagsMatch(a.identity, b.identity);
}

/** A fixed IV is safe here, because each slot has a new salt and so a wrapping key of its own. */
const ZERO_IV = Buffer.alloc(BLOCK_SIZE);

/** Returns a slot in which only the kind and a random salt are filled in. */
export function newSlot(kind: SlotKind): Buffer {
  const slot = Buffer.alloc(SLOT_SIZE);
  slot[0] = SLOT_KINDS.indexOf(kind);
  randomFillSync(fieldsOf(slot).salt);
  return slot;
}

/**
 * Completes a new slot by writing into it the encrypted file key, and an HMAC (`check`) by which a
 * reader can tell whether its secret is right.
 */
export function wrapInto(slot: Buffer, secret: Buffer, fileKey: Buffer): Buffer {
  const { salt, wrappedKey, checked, check } = fieldsOf(slot);
  const { wrapKey, checkKey } = slotKeys(secret, salt);
  wrappedKey.set(ctr(wrapKey, ZERO_IV, fileKey));
  check.set(hmac(checkKey, checked).subarray(0, check.length));
  return slot;
}

/** Returns the file key, or undefined if the slot's check fails under this secret. */
export function unwrapFrom(slot: Buffer, secret: Buffer): Buffer | undefined {
  const { salt, wrappedKey, checked, check } = fieldsOf(slot);
  const { wrapKey, checkKey } = slotKeys(secret, salt);
  if (!tagsMatch(hmac(checkKey, checked).subarray(0, check.length), check)) return undefined;
  return ctr(wrapKey, ZERO_IV, wrappedKey);
}

function slotKeys(secret: Buffer, salt: Buffer) {
  return splitSlotKeys(hkdf(secret, salt, SLOT_INFO, 2 * KEY_SIZE));
}
