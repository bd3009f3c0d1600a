import { FormatError, withAdvice } from "../common/errors.js";
import { COST_AT, costOf, PARAMETER_AT, SALT_AT } from "./slot-layout.js";
import { newSlot, unwrapFrom, wrapInto } from "./slot.js";
import type { KeyWrapper } from "./slot.js";
import type { StretchCache } from "./stretch-cache.js";

export const MIN_SCRYPT_COST = 10;
export const MAX_SCRYPT_COST = 20;
export const DEFAULT_COST = 17;
const DEFAULT_MAX_COST = 18;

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

    async wrap(fileKey) {
      const slot = newSlot("password");
      slot[COST_AT] = scryptCost;
      slot.set(stretchCache.salt, PARAMETER_AT);
      return wrapInto(slot, await secretOf(slot), fileKey);
    },

    async unwrap(slot) {
      if (costOf(slot) < MIN_SCRYPT_COST) return undefined;
      assertAffordable(costOf(slot), maxScryptCost);
      return unwrapFrom(slot, await secretOf(slot));
    },
  };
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
