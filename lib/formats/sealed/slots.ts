import { DEFAULT_COST } from "../../keys/password.js";
import { wrappersOf } from "../../keys/secret.js";
import { kindOf } from "../../keys/slot-layout.js";
import { isSameSecret } from "../../keys/slot.js";
import type { KeyWrapper } from "../../keys/slot.js";
import { unlessAborted } from "../../common/async/abort.js";
import type { Settings } from "../settings.js";
import { cannotReadWithPublicKey, sameRecoveryKey } from "./errors.js";
import { findFileKey } from "./slot-search.js";

/** Throws if a reader has only public keys, or if a writer's recovery key is its main secret. */
export function checkSecrets(settings: Settings, creating: boolean): void {
  const { secret, recoveryKey } = settings;
  if (!creating) return void openersOf(settings);
  const [first] = wrappersOf(secret);
  if (recoveryKey && isSameSecret(first, recoveryKey)) {
    throw sameRecoveryKey();
  }
}

/** Returns the slots of a new file: one for the secret, and one for any recovery key. */
export function wrapFileKey(fileKey: Buffer, settings: Settings): Promise<Buffer[]> {
  const { secret, recoveryKey, signal } = settings;
  const wrappers = [wrappersOf(secret)[0], ...(recoveryKey ? [recoveryKey] : [])];
  return unlessAborted(signal, () =>
    Promise.all(wrappers.map((wrapper) => wrapper.wrap(fileKey, settings))),
  );
}

/** Returns the file key if the wrapper's secret opens this slot, and otherwise undefined. */
export async function openSlot(slot: Buffer, wrapper: KeyWrapper, settings: Settings) {
  if (kindOf(slot) !== wrapper.kind) return undefined;
  return unlessAborted(settings.signal, async () => wrapper.unwrap?.(slot, settings));
}

/** Returns the file key from the first slot that one of the secrets opens. */
export async function unwrapFileKey(slots: Buffer[], settings: Settings) {
  return findFileKey(slots, openersOf(settings), (slot, wrapper) =>
    openSlot(slot, wrapper, settings),
  );
}

/**
 * Returns whether a key slot is marked as made for the wrapper's public key. The mark is not
 * authenticated: anyone who knows the public key can write it.
 */
export function isMarkedFor(slot: Buffer, wrapper: KeyWrapper): boolean {
  return kindOf(slot) === wrapper.kind && (wrapper.recognises?.(slot) ?? false);
}

/**
 * Returns the settings with `scryptCost` filled in for a new password. Unless the caller chose a
 * cost, it is the higher of the default and `oldCost`, so changing a password never lowers it.
 */
export function keepingCost(settings: Settings, oldCost = 0): Settings {
  return { ...settings, scryptCost: settings.scryptCost ?? Math.max(DEFAULT_COST, oldCost) };
}

function openersOf({ secret }: Settings): KeyWrapper[] {
  const openers = wrappersOf(secret).filter((wrapper) => wrapper.unwrap);
  if (openers.length > 0) return openers;
  throw cannotReadWithPublicKey();
}

/**
 * Returns whether the wrapper's secret opens one of the key slots, or one of them is marked as made
 * for the wrapper's public key.
 */
export async function hasSlotFor(slots: Buffer[], wrapper: KeyWrapper, settings: Settings) {
  for (const slot of slots) {
    if (isMarkedFor(slot, wrapper) || (await openSlot(slot, wrapper, settings))) return true;
  }
  return false;
}
