import { sourceChanged, StreamError } from "../../common/errors.js";
import { parseContentRange } from "./headers.js";

/** What the first answer said of the object. Every later answer must agree. */
export interface RemoteObject {
  length: number;
  etag: string | null;
  lastModified: string | null;
}

/** The header that has the origin itself refuse to serve another version. */
export function preconditionFor({
  etag,
  lastModified,
}: RemoteObject): [string, string] | undefined {
  if (etag && !etag.startsWith("W/")) return ["if-match", etag];
  return lastModified ? ["if-unmodified-since", lastModified] : undefined;
}

/** Checks that a response is the range that was asked for, and says where its body ends. */
export function checkAnswer(
  { status, headers }: Response,
  asked: { start: number; end: number; label: string; pinned: RemoteObject | undefined },
): { object: RemoteObject; end: number } {
  const { label, pinned } = asked;
  const refuse = (why: string) => new StreamError("ERR_HTTP", `${label} ${why}.`, status);
  if (pinned && (status === 412 || status === 416)) throw sourceChanged(label);
  if (![200, 206, 416].includes(status)) throw refuse(`answered with status ${status}`);

  const range = parseContentRange(headers.get("content-range"));
  // No range of an empty object can be served, so an origin answers with the whole or with 416.
  const isEmpty =
    status === 416 ? !range?.total : status === 200 && headers.get("content-length") === "0";
  const object = {
    length: isEmpty ? 0 : (range?.total ?? pinned?.length ?? NaN),
    etag: headers.get("etag"),
    lastModified: headers.get("last-modified"),
  };
  if (pinned && !isSameObject(pinned, object)) throw sourceChanged(label);
  if (isEmpty) return { object, end: 0 };

  if (!/^(identity)?$/i.test(headers.get("content-encoding") ?? "")) {
    throw refuse("re-encodes the body (Content-Encoding), so its offsets are not the file's");
  }
  if (status === 200) throw refuse("ignores the Range header, so it cannot be read in parts");
  if (range?.end === undefined || range.start !== asked.start || range.end > asked.end) {
    throw refuse("answered with a Content-Range that is missing or not the one asked for");
  }
  return { object, end: range.end };
}

function isSameObject(pinned: RemoteObject, found: RemoteObject): boolean {
  const validator = pinned.etag && found.etag ? "etag" : "lastModified";
  // A proxy may leave a validator out of a 206, but not change it.
  const agrees = !pinned[validator] || !found[validator] || found[validator] === pinned[validator];
  return agrees && found.length === pinned.length;
}
