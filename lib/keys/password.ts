import { badOption, FormatError, withAdvice } from "../common/errors.js";
import { warnOnce } from "../common/warnings.js";
import { COST_AT, costOf, PARAMETER_AT, SALT_AT } from "./slot-layout.js";
import { newSlot, unwrapFrom, wrapInto } from "./slot.js";
import type { KeyWrapper } from "./slot.js";
import type { StretchCache } from "./stretch-cache.js";

export const MIN_SCRYPT_COST = 10;
export const MAX_SCRYPT_COST = 20;
export const DEFAULT_COST = 17;
const DEFAULT_MAX_COST = 18;
/** What Node puts for each byte of the environment or of a terminal that is not UTF-8. */
const REPLACEMENT = "\ufffd";

interface Stretching {
  scryptCost: number | undefined;
  maxScryptCost: number | undefined;
  stretchCache: StretchCache;
}

/** The slot's secret is the password, stretched by scrypt. */
export function passwordWrapper(password: string, options: Stretching): KeyWrapper {
  const { scryptCost = DEFAULT_COST, maxScryptCost = DEFAULT_MAX_COST, stretchCache } = options;
  const secretOf = (slot: Buffer) =>
    stretchCache.stretch(password, slot.subarray(PARAMETER_AT, SALT_AT), costOf(slot));
  return {
    kind: "password",
    hint: hintFor(password),

    async wrap(fileKey) {
      assertChoosable(password);
      const slot = newSlot("password");
      slot[COST_AT] = scryptCost;
      slot.set(stretchCache.salt, PARAMETER_AT);
      return wrapInto(slot, await secretOf(slot), fileKey);
    },

    async unwrap(slot) {
      if (costOf(slot) < MIN_SCRYPT_COST) return undefined;
      assertAffordable(costOf(slot), maxScryptCost);
      const fileKey = unwrapFrom(slot, await secretOf(slot));
      if (fileKey) warnIfGarbled(password);
      return fileKey;
    },
  };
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
  if (password === password?.trim()) return undefined;
  return "The password starts or ends with a space or other whitespace, which is part of it.";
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
