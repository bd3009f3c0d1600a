import { checkTextOrBytes } from "../common/checks/arguments.js";
import { checkOptions } from "../common/checks/option-names.js";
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
  /** These two options override the options of the same names in any call that uses the key. */
  scryptCost?: number;
  maxScryptCost?: number;
}

/**
 * Turns a password into a key that remembers the results of scrypt. All files that the key makes
 * share one salt, so scrypt runs once for all of them.
 *
 * @example
 * ```js
 * import { decrypt, encrypt, passwordKey } from "seekcrypt";
 *
 * const key = passwordKey("a long passphrase");
 * const encrypted = await encrypt("hello", { key });
 * console.log(String(await decrypt(encrypted, { key }))); // => hello
 * ```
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
 * Returns a KeyWrapper that protects a file's key with the scrypt hash of the password. The options
 * in `own` override those that are passed to `wrap` and `unwrap`.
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
