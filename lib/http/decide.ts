import parseRange from "range-parser";
import { failsPrecondition, isNotModified, mayAnswerInPart } from "./conditions.js";
import type { HeaderOf, Validators } from "./conditions.js";

/** A status, and for 200 and 206 the bytes that it stands for, with `end` exclusive. */
type Decision = { status: 200 | 206; start: number; end: number } | { status: 304 | 412 | 416 };

/** What to answer to a GET or HEAD, in the order of RFC 9110, section 13.2.2. */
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

  // A suffix of an empty file is satisfiable, yet no Content-Range can state it.
  if (length === 0 && specs.some((spec) => /^-0*[1-9]/.test(spec))) return whole;
  // `range-parser` drops a suffix that is longer than the file, where the RFC asks for all of it.
  const fitted = specs.map((spec) => (-Number(spec) > length ? "0-" : spec));
  const ranges = parseRange(length, `bytes=${fitted.join()}`, { combine: true });
  if (typeof ranges === "number") return { status: 416 };
  const [range] = ranges;
  return range && ranges.length === 1
    ? { status: 206, start: range.start, end: range.end + 1 }
    : whole;
}

/** Undefined for a header that is missing, in another unit or malformed: all are ignored. */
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
