import { checkInteger, checkTextOrBytes, checkWellFormed, wrongType } from "../common/arguments.js";
import { badOption, FormatError, withAdvice } from "../common/errors.js";
import { checkOptions } from "../common/option-names.js";
import { warnOnce } from "../common/warnings.js";
import { OpaqueKey } from "./opaque-key.js";
import { COST_AT, costOf, PARAMETER_AT, SALT_AT } from "./slot-layout.js";
import { newSlot, unwrapFrom, wrapInto } from "./slot.js";
import type { KeyWrapper, SlotOptions } from "./slot.js";
import { StretchCache } from "./stretch-cache.js";

const MIN_SCRYPT_COST = 10;
const MAX_SCRYPT_COST = 20;
export const DEFAULT_COST = 17;
const DEFAULT_MAX_COST = 18;
/** What Node puts for each byte of the environment or of a terminal that is not UTF-8. */
const REPLACEMENT = "\ufffd";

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
    stretchCache.stretch(bytes, slot.subarray(PARAMETER_AT, SALT_AT), costOf(slot), signal);
  return {
    kind: "password",
    identity: bytes,
    hint: hintFor(password),

    async wrap(fileKey, given) {
      assertChoosable(password);
      const options = { ...given, ...own };
      const slot = newSlot("password");
      slot[COST_AT] = options.scryptCost ?? DEFAULT_COST;
      slot.set(options.stretchCache.salt, PARAMETER_AT);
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

/** The default limit on a file's cost, or as much more as the caller's own files need. */
export function limitAllowing(scryptCost = DEFAULT_COST): number {
  return Math.max(DEFAULT_MAX_COST, scryptCost);
}

export function checkPassword(name: string, password: unknown): string {
  if (typeof password !== "string") throw wrongType(name, "a string", password);
  if (password === "") throw new RangeError(`${name} must not be empty`);
  return checkWellFormed(name, password);
}

export function checkCost(name: string, cost: unknown): number {
  return checkInteger(name, cost, MIN_SCRYPT_COST, MAX_SCRYPT_COST);
}

/** Refuses, for a new file or slot, a password that other passwords would turn into as well. */
export function assertChoosable(password: string | undefined): void {
  if (!password?.includes(REPLACEMENT)) return;
  const complaint =
    "must be valid UTF-8. It has U+FFFD in place of other bytes, perhaps Latin-1, so different " +
    "passwords would open the file. Set the terminal or the environment to UTF-8";
  throw badOption(RangeError, "password", complaint);
}

export function warnIfGarbled(password: string | undefined): void {
  if (!password?.includes(REPLACEMENT)) return;
  warnOnce(
    "SEEKCRYPT_GARBLED_PASSWORD",
    "The password is not valid UTF-8, and others that differ only in such bytes open the file " +
      "too. Give it a new one: rekey it, or convert it if it is not a Sealed file.",
  );
}

/** What may be wrong with a password that opens nothing, if anything shows. */
export function hintFor(password: string | undefined): string | undefined {
  if (password?.includes(REPLACEMENT))
    return "The password is not valid UTF-8: check the encoding.";
  if (password !== password?.trim())
    return "The password starts or ends with a space or other whitespace, which is part of it.";
  if (!/[\p{Cc}\xa0\u200b\u202f\ufeff]/u.test(password ?? "")) return undefined;
  return (
    "The password has a character that cannot be seen, such as a no-break space or a terminal's " +
    "colour code, which is part of it."
  );
}

/** The cost is read before anything is verified, so it must not decide what is allocated. */
function assertAffordable(cost: number, limit: number): void {
  if (cost <= limit) return;
  const problem = `The file asks for an scrypt cost of ${cost}, above the limit of ${limit}.`;
  if (cost > MAX_SCRYPT_COST) {
    throw new FormatError("ERR_LIMIT", `${problem} No valid file does: its header is damaged.`);
  }
  const memory = `${2 ** (cost - 10)} MiB`;
  throw withAdvice(
    new FormatError(
      "ERR_LIMIT",
      `${problem} If you trust the file, raise maxScryptCost; it will take ${memory}.`,
    ),
    {
      problem: `${problem} Opening it takes ${memory}, so do that only if you trust it.`,
      remedies: [{ option: "maxScryptCost", value: cost }],
    },
  );
}
