// This file evaluates the conditional headers of RFC 9110, section 13.

export type HeaderOf = (name: string) => string | undefined;

export interface Validators {
  etag: string | undefined;
  /** This keeps its milliseconds, although an HTTP date has only whole seconds. */
  lastModified: Date | undefined;
}

const TIME = String.raw`\d\d:\d\d:\d\d`;
const ZONED_DATE = new RegExp(
  String.raw`^(\w{3}, \d\d \w{3} \d{4}|\w{6,9}, \d\d-\w{3}-\d\d) ${TIME} GMT$`,
);
const ASCTIME_DATE = new RegExp(String.raw`^\w{3} \w{3} [ \d]\d ${TIME} \d{4}$`);

export function failsPrecondition(header: HeaderOf, { etag, lastModified }: Validators): boolean {
  const ifMatch = header("if-match");
  if (ifMatch !== undefined) return !listMatches(ifMatch, (tag) => matchesStrongly(tag, etag));
  return secondsAfter(lastModified, header("if-unmodified-since")) >= 1;
}

export function isNotModified(header: HeaderOf, { etag, lastModified }: Validators): boolean {
  const ifNoneMatch = header("if-none-match");
  if (ifNoneMatch) return listMatches(ifNoneMatch, (tag) => opaqueTag(tag) === opaqueTag(etag));
  return secondsAfter(lastModified, header("if-modified-since")) < 1;
}

/**
 * Evaluates If-Range: whether a Range may be honoured, because the header is absent or shows that
 * the client's partial copy is of the current version.
 */
export function mayAnswerInPart(header: HeaderOf, { etag, lastModified }: Validators): boolean {
  const ifRange = header("if-range");
  if (ifRange === undefined) return true;
  if (ifRange.includes('"')) return matchesStrongly(ifRange, etag);
  // A date has whole seconds, so two versions could share it (RFC 9110, section 8.8.2.2). It is
  // accepted only if the content was modified exactly on that second, and the second is over.
  return secondsAfter(lastModified, ifRange) === 0 && Date.now() - Number(lastModified) >= 1000;
}

/**
 * Whether an If-Match or If-None-Match value is `*`, or lists a tag for which `matches` is true.
 * Items may be empty, have whitespace around them, or have commas inside their quotes.
 */
function listMatches(list: string, matches: (tag: string) => boolean): boolean {
  const members = list.match(/(?:[^,"]|"[^"]*"?)+/g) ?? [];
  return list.trim() === "*" || members.some((member) => matches(member.trim()));
}

function opaqueTag(tag: string | undefined): string | undefined {
  return tag?.replace(/^W\//, "");
}

function matchesStrongly(tag: string, etag: string | undefined): boolean {
  return tag === etag && !tag.startsWith("W/");
}

/**
 * Returns how many seconds `time` lies after the HTTP date in `text`. If either is missing or
 * invalid, it returns NaN, for which no comparison holds.
 */
function secondsAfter(time: Date | undefined, text: string | undefined): number {
  if (text === undefined) return NaN;
  // `Date.parse` alone would make a date of almost anything.
  const zoned = ASCTIME_DATE.test(text) ? `${text} GMT` : ZONED_DATE.test(text) ? text : "";
  return (Number(time) - Date.parse(zoned)) / 1000;
}
