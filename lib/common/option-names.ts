import { checkObject } from "./arguments.js";
import { warnOnce } from "./warnings.js";

/** Every public option, by what takes it. A test holds this against the published types. */
export const OPTION_NAMES = {
  cipher: `key password format context chunkSize scryptCost maxScryptCost hashKey integrity nonce
    recoveryKey fileKey signal flags mode allowRangeWrite allowAppends overwrite onProgress threads
    range to from acceptMixed skipExisting update preserve newKey newPassword add remove removeOther`,
  passwordKey: "scryptCost maxScryptCost",
  range: "start end last",
  adapter: "start end autoClose signal follow commitEvery",
  memory: "copy",
  origin: "headers timeout retries signal",
  answer: "contentType cacheControl etag lastModified headers autoClose onError",
  server: `root key password format context maxScryptCost hashKey integrity nonce cacheControl
    headers onError`,
  gcm: `key iv ivByteLength ivPrefix useIvPrefix additionalData additionalDataByteLength tagLength
    blockSizePrefix useBlockSizePrefix concatData separateData allowIvReuse maxFrameSize frameSize`,
};
type Taker = keyof typeof OPTION_NAMES;

// Programs share one object between calls, so another function's option is no slip.
const KNOWN = new Set(Object.values(OPTION_NAMES).join(" ").split(/\s+/));

export function checkOptions(taker: Taker, options: unknown): void {
  checkObject("options", options);
  warnOfMisspellings(taker, options);
}

/** It does not throw, because programs pass options of their own along with ours. */
export function warnOfMisspellings(taker: Taker, options: unknown): void {
  for (const name of Object.keys(options ?? {})) {
    const meant = KNOWN.has(name) ? undefined : nearest(name, OPTION_NAMES[taker].split(/\s+/));
    if (!meant) continue;
    warnOnce(
      "SEEKCRYPT_UNKNOWN_OPTION",
      `The option ${JSON.stringify(name)} is unknown, and was ignored. Did you mean "${meant}"?`,
    );
  }
}

function nearest(name: string, known: string[]): string | undefined {
  const within = (edits: number) => (each: string) =>
    isWithin(edits, name.toLowerCase(), each.toLowerCase());
  // Two edits turn a short name into almost any other.
  return known.find(within(1)) ?? known.filter(({ length }) => length > 3).find(within(2));
}

/** Whether so many letters added, dropped, changed or swapped turn one text into the other. */
function isWithin(edits: number, a: string, b: string): boolean {
  if (Math.abs(a.length - b.length) > edits) return false;
  if (a === b) return true;
  if (a[0] === b[0]) return isWithin(edits, a.slice(1), b.slice(1));
  const rest = (skipA: number, skipB: number) =>
    isWithin(edits - 1, a.slice(skipA), b.slice(skipB));
  return rest(1, 0) || rest(0, 1) || rest(1, 1) || (a[0] === b[1] && a[1] === b[0] && rest(2, 2));
}
