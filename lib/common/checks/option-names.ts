import { checkObject } from "./arguments.js";
import { warnOfNearMisses } from "./near-misses.js";
import { warnOnce } from "../warnings.js";

/**
 * This lists the name of every option outside `seekcrypt/web`, grouped by the calls that take it. A
 * test compares the list with the published types.
 */
export const OPTION_NAMES = {
  cipher: `key password format context chunkSize scryptCost maxScryptCost hashKey integrity nonce
    recoveryKey signal flags mode allowRangeWrite allowAppends overwrite onProgress threads
    range to from acceptMixed skipExisting update preserve newKey newPassword add remove removeOther
    checksum delete exclude dryRun sparse dropSecondSecret times resume hideNames lockTimeout`,
  passwordKey: "scryptCost maxScryptCost",
  range: "start end last",
  adapter: "start end autoClose signal follow commitEvery encoding highWaterMark emitClose",
  memory: "copy",
  serviceKey: "id mac",
  origin: "headers timeout retries signal",
  answer: "contentType cacheControl etag lastModified headers autoClose onError",
  server: `root key password format context maxScryptCost hashKey integrity nonce cacheControl
    headers onError threads`,
  gcm: `key iv ivByteLength ivPrefix useIvPrefix additionalData additionalDataByteLength tagLength
    blockSizePrefix useBlockSizePrefix concatData separateData allowIvReuse maxFrameSize frameSize`,
};
type Taker = keyof typeof OPTION_NAMES;

// No name in this set is reported as a misspelling, whichever call gets it, because programs share
// one options object between calls. `stretchCache` is an internal option. It is included so that it
// does not set off the slow search for a similar name.
const KNOWN = new Set([...Object.values(OPTION_NAMES), "stretchCache"].join(" ").split(/\s+/));

export function checkOptions(taker: Taker, options: unknown): void {
  checkObject("options", options);
  warnOfMisspellings(taker, options);
}

export function warnOfMisspellings(taker: Taker, options: unknown): void {
  const unknown = Object.keys(options ?? {}).filter((name) => !KNOWN.has(name));
  if (unknown.length > 0) warnOfNearMisses(unknown, OPTION_NAMES[taker]);
}

/**
 * Warns that the function named `taker` ignores the option `name`, if that option was given. It is
 * for options that a caller may expect to work because a similar function takes them.
 */
export function warnIfGiven(taker: string, options: object, name: string, advice: string): void {
  if ((Reflect.get(options, name) ?? undefined) === undefined) return;
  const message = `${taker} has no option "${name}", so it was ignored. ${advice}`;
  warnOnce("SEEKCRYPT_UNKNOWN_OPTION", message);
}
