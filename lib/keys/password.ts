import { checkInteger, checkWellFormed, wrongType } from "../common/checks/arguments.js";
import { badOption, FormatError, withAdvice } from "../common/errors.js";
import { warnOnce } from "../common/warnings.js";

// Node and browsers share these rules for passwords, so this file uses nothing of Node's.

export const MIN_SCRYPT_COST = 10;
const MAX_SCRYPT_COST = 20;
export const DEFAULT_COST = 17;
const DEFAULT_MAX_COST = 18;
/**
 * Node substitutes this character for bytes that are not valid UTF-8 when it reads an environment
 * variable or terminal input.
 */
const REPLACEMENT = "\ufffd";

/** Returns the parameters of scrypt for a cost. */
export function scryptParameters(cost: number) {
  const [N, r] = [2 ** cost, 8];
  // scrypt needs a little more than 128 * N * r bytes, which can exceed the default memory limit of
  // an scrypt implementation. So `maxmem` is set to twice that amount.
  return { N, r, p: 1, maxmem: 2 * 128 * N * r };
}

/**
 * Returns the default for `maxScryptCost`. It is never below `scryptCost`, the cost that the caller
 * uses for new files, so the caller can always reopen its own files.
 */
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

/**
 * Throws if a new password contains U+FFFD, which replaces bytes that were not valid UTF-8.
 * Different passwords would decode to that same text, and all of them would open the file.
 */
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

/** Returns a sentence about a likely typing or encoding mistake in a password, if it shows one. */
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

/**
 * Throws if a file's scrypt cost is over the limit. The cost comes from a header that is not yet
 * verified, so without a limit a hostile file could make scrypt use a huge amount of memory.
 */
export function assertAffordable(cost: number, limit: number): void {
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
