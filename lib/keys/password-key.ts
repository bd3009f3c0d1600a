import { checkTextOrBytes } from "../common/arguments.js";
import { checkOptions } from "../common/option-names.js";
import { OpaqueKey } from "./opaque-key.js";
import {
  assertAffordable,
  assertChoosable,
  checkCost,
  checkPassword,
  DEFAULT_COST,
  hintFor,
  limitAllowing,
  MIN_SCRYPT_COST,
  warnIfGarbled,
} from "./password.js";
import { COST_AT, costOf, fieldsOf } from "./slot-layout.js";
import { newSlot, unwrapFrom, wrapInto } from "./slot.js";
import type { KeyWrapper, SlotOptions } from "./slot.js";
import { StretchCache } from "./stretch-cache.js";

export interface PasswordKeyOptions {
  /** As the option of that name, which this overrides. */
  scryptCost?: number;
  maxScryptCost?: number;
}

/**
 * A password that is stretched once for each salt, and not at each open. The files that it makes
 * share one salt.
 */
export function passwordKey(password: string, options: PasswordKeyOptions = {}): OpaqueKey {
  checkOptions("passwordKey", options);
  const own: Partial<SlotOptions> = { stretchCache: new StretchCache() };
  for (const name of ["scryptCost", "maxScryptCost"] as const) {
    if (options[name] !== undefined) own[name] = checkCost(name, options[name]);
  }
  return new OpaqueKey(passwordWrapper(checkPassword("password", password), own));
}

/**
 * The slot's secret is the password, stretched by scrypt.
 * @param own Goes before the options of a call.
 */
export function passwordWrapper(password: string, own: Partial<SlotOptions> = {}): KeyWrapper {
  const bytes = checkTextOrBytes("password", password.normalize("NFC"));
  const secretOf = (slot: Buffer, { stretchCache, signal }: SlotOptions) =>
    stretchCache.stretch(bytes, fieldsOf(slot).parameter, costOf(slot), signal);
  return {
    kind: "password",
    identity: bytes,
    hint: hintFor(password),

    async wrap(fileKey, given) {
      assertChoosable(password);
      const options = { ...given, ...own };
      const slot = newSlot("password");
      slot[COST_AT] = options.scryptCost ?? DEFAULT_COST;
      fieldsOf(slot).parameter.set(options.stretchCache.salt);
      return wrapInto(slot, await secretOf(slot, options), fileKey);
    },

    async unwrap(slot, given) {
      if (costOf(slot) < MIN_SCRYPT_COST) return undefined;
      const options = { ...given, ...own };
      assertAffordable(costOf(slot), options.maxScryptCost ?? limitAllowing(own.scryptCost));
      const fileKey = unwrapFrom(slot, await secretOf(slot, options));
      if (fileKey) warnIfGarbled(password);
      return fileKey;
    },
  };
}
