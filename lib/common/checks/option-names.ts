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

// Programs share one options object between calls, so another call's option is not a mistake. The
// library passes `stretchCache` to itself, and listing it saves a slow search for a similar name.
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
 * Warns if the option `name` was given. A similar call takes that option, but `taker` ignores it.
 */
export function warnIfGiven(taker: string, options: object, name: string, advice: string): void {
  if ((Reflect.get(options, name) ?? undefined) === undefined) return;
  const message = `${taker} has no option "${name}", so it was ignored. ${advice}`;
  warnOnce("SEEKCRYPT_UNKNOWN_OPTION", message);
}
