import { checkLength } from "../../common/arguments.js";
import { hasCode, SecurityError } from "../../common/errors.js";
import type { FormatError } from "../../common/errors.js";
import { KEY_SIZE } from "../../common/primitives.js";
import { DEFAULT_COST, passwordWrapper } from "../../keys/password.js";
import { rawKeyWrapper } from "../../keys/raw-key.js";
import { kindOf } from "../../keys/slot-layout.js";
import type { KeyWrapper } from "../../keys/slot.js";
import type { Settings } from "../settings.js";

/** The table of secrets: which wrapper each kind gets. It throws for one that cannot work. */
export function wrapperFor(settings: Settings): KeyWrapper {
  const { key, password } = settings.secret;
  return key
    ? rawKeyWrapper(checkLength("key", key, KEY_SIZE))
    : passwordWrapper(password, settings);
}

/** The slots of a new file. */
export async function wrapFileKey(fileKey: Buffer, settings: Settings): Promise<Buffer[]> {
  return [await wrapperFor(settings).wrap(fileKey)];
}

/** The file key, if this slot holds it under the wrapper's secret. */
export async function openSlot(slot: Buffer, wrapper: KeyWrapper): Promise<Buffer | undefined> {
  return kindOf(slot) === wrapper.kind ? wrapper.unwrap(slot) : undefined;
}

/** The file key, and the first slot that the secret opens. */
export async function unwrapFileKey(slots: Buffer[], settings: Settings) {
  const wrapper = wrapperFor(settings);
  let tooCostly: FormatError | undefined;
  for (const slot of slots) {
    try {
      const fileKey = await openSlot(slot, wrapper);
      if (fileKey) return { fileKey, slot };
    } catch (error) {
      if (!hasCode(error, "ERR_LIMIT")) throw error;
      tooCostly = error as FormatError;
    }
  }
  if (tooCostly) throw tooCostly;
  const { kind, hint } = wrapper;
  const wrong = `The ${kind} does not open this file: it is the wrong one, or the key slot is damaged.`;
  throw new SecurityError(
    "ERR_WRONG_KEY",
    slots.some((slot) => kindOf(slot) === kind)
      ? [wrong, hint].join(" ").trimEnd()
      : `No ${kind} opens this file: it was encrypted with another kind of secret.`,
  );
}

/** A new password is not made cheaper to guess than the old one, unless that is asked for. */
export function keepingCost(settings: Settings, oldCost = 0): Settings {
  return { ...settings, scryptCost: settings.scryptCost ?? Math.max(DEFAULT_COST, oldCost) };
}
