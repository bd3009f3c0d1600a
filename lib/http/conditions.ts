import fresh from "fresh";

// The conditional headers of RFC 9110, section 13.

export type HeaderOf = (name: string) => string | undefined;

export interface Validators {
  etag: string | undefined;
  /** In whole seconds, as HTTP dates are. */
  lastModified: Date | undefined;
}

const TIME = String.raw`\d\d:\d\d:\d\d`;
const ZONED_DATE = new RegExp(
  String.raw`^(\w{3}, \d\d \w{3} \d{4}|\w{6,9}, \d\d-\w{3}-\d\d) ${TIME} GMT$`,
);
const ASCTIME_DATE = new RegExp(String.raw`^\w{3} \w{3} [ \d]\d ${TIME} \d{4}$`);

export function failsPrecondition(header: HeaderOf, { etag, lastModified }: Validators): boolean {
  const ifMatch = header("if-match");
  if (ifMatch !== undefined) {
    const tags = ifMatch.match(/(W\/)?"[^"]*"/g) ?? [];
    return ifMatch !== "*" && !tags.some((tag) => matchesStrongly(tag, etag));
  }
  const limit = parseHttpDate(header("if-unmodified-since"));
  return limit !== undefined && lastModified !== undefined && lastModified > limit;
}

export function isNotModified(header: HeaderOf, { etag, lastModified }: Validators): boolean {
  // Only these two: `fresh` would also obey a request's Cache-Control, which is meant for caches.
  const request = {
    "if-none-match": header("if-none-match"),
    "if-modified-since": parseHttpDate(header("if-modified-since"))?.toUTCString(),
  };
  return fresh(request, { etag, "last-modified": lastModified?.toUTCString() });
}

/** Whether the part that the client already has is of this very content. */
export function mayAnswerInPart(header: HeaderOf, { etag, lastModified }: Validators): boolean {
  const ifRange = header("if-range");
  if (ifRange === undefined) return true;
  if (ifRange.includes('"')) return matchesStrongly(ifRange, etag);
  const time = lastModified?.getTime() ?? NaN;
  // A date is a strong validator only once its second is over.
  return parseHttpDate(ifRange)?.getTime() === time && Date.now() - time >= 1000;
}

function matchesStrongly(tag: string, etag: string | undefined): boolean {
  return tag === etag && !tag.startsWith("W/");
}

/** `Date.parse` alone would make a date of almost anything. */
function parseHttpDate(text = ""): Date | undefined {
  const zoned = ASCTIME_DATE.test(text) ? `${text} GMT` : ZONED_DATE.test(text) ? text : "";
  const time = Date.parse(zoned);
  return Number.isNaN(time) ? undefined : new Date(time);
}
