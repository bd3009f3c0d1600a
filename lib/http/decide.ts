import { failsPrecondition, isNotModified, mayAnswerInPart } from "./conditions.js";
import type { HeaderOf, Validators } from "./conditions.js";

// `seekcrypt/web` uses this file too, so it imports nothing of Node.

/** The status to answer with. A 200 or 206 also has the bytes to send, with `end` exclusive. */
type Decision = { status: 200 | 206; start: number; end: number } | { status: 304 | 412 | 416 };

/** Decides what to answer to a GET or HEAD, in the order of RFC 9110, section 13.2.2. */
export function decide(
  method: string,
  header: HeaderOf,
  length: number,
  validators: Validators,
): Decision {
  if (failsPrecondition(header, validators)) return { status: 412 };
  if (isNotModified(header, validators)) return { status: 304 };
  const whole = { status: 200, start: 0, end: length } as const;
  // Ranges are defined for GET alone.
  const specs = method === "GET" ? byteRangeSpecs(header("range")) : undefined;
  if (!specs || !mayAnswerInPart(header, validators)) return whole;

  // For an empty file, a range such as "-5" is valid, so 416 would be wrong. But Content-Range
  // cannot describe zero bytes, so the answer is a 200.
  if (length === 0 && specs.some((spec) => /^-0*[1-9]/.test(spec))) return whole;
  const [first, ...others] = specs
    .map((spec) => rangeOf(spec, length))
    .filter(({ start, end }) => start < end)
    .sort((a, b) => a.start - b.start);
  if (!first) return { status: 416 };
  let { end } = first;
  for (const range of others) {
    if (range.start > end) return whole;
    end = Math.max(end, range.end);
  }
  return { status: 206, start: first.start, end };
}

/** Returns the bytes of the content that a range such as "5-9" or "-5" covers, which may be none. */
function rangeOf(spec: string, length: number): { start: number; end: number } {
  const [first, last] = spec.split("-");
  if (!first) return { start: Math.max(0, length - Number(last)), end: length };
  return { start: Number(first), end: last ? Math.min(Number(last) + 1, length) : length };
}

/** Splits a Range header. One that is missing, malformed or not in bytes gives undefined. */
function byteRangeSpecs(header = ""): string[] | undefined {
  if (!/^bytes=/i.test(header)) return undefined;
  const specs = header
    .slice("bytes=".length)
    .split(",")
    .map((spec) => spec.trim())
    .filter((spec) => spec !== "");
  return specs.length > 0 && specs.every(isWellFormed) ? specs : undefined;
}

function isWellFormed(spec: string): boolean {
  const [, first, last] = /^(\d*)-(\d*)$/.exec(spec) ?? [];
  return first && last ? Number(first) <= Number(last) : Boolean(first) || Boolean(last);
}
