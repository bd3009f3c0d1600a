import { sourceChanged, StreamError } from "../../common/errors.js";
import { isEncoded, parseContentLength, parseContentRange } from "./headers.js";
import type { Description } from "./remote-object.js";

/** A request asked for this range, which includes `start` and excludes `end`. */
interface Asked {
  start: number;
  end: number;
  label: string;
  /** An earlier answer has shown that the range exists. */
  exists: boolean;
}

/** An extent says which part of the remote file a response's body holds. */
export interface Extent {
  object: Description;
  start: number;
  /** This is the offset after the last byte. It is unknown if a whole body states no length. */
  end: number | undefined;
  /** The origin ignored the range, so the body may start before it and go on after it. */
  isWhole: boolean;
}

/**
 * Returns the part of the file that a response holds, and throws if that lacks the range's start.
 * For an unusable 200, which a retry may cure, it returns the reason as a string.
 */
export function checkResponse({ status, headers, type }: Response, asked: Asked): Extent | string {
  const refuse = (why: string) => new StreamError("ERR_HTTP", `${asked.label} ${why}.`, status);
  if (asked.exists && (status === 412 || status === 416)) throw sourceChanged(asked.label);
  if (![200, 206, 416].includes(status)) throw refuse(`answered with status ${status}`);

  const range = parseContentRange(headers.get("content-range"));
  const size = parseContentLength(headers.get("content-length"));
  const validators = { etag: headers.get("etag"), lastModified: headers.get("last-modified") };
  const whole = (length: number | undefined) => ({
    object: { ...validators, length },
    start: 0,
    end: length,
    isWhole: true,
  });
  // An empty file has no range to serve, so a server answers with an empty 200 or with 416. A 416
  // that states a total of zero, or none, therefore means that the file is empty.
  if (status === 416 && !range?.total) return whole(0);

  if (isEncoded(headers.get("content-encoding"))) {
    const why = "re-encodes the body (Content-Encoding), so its offsets are not the file's";
    if (status === 200) return why;
    throw refuse(why);
  }
  // Some origins send a part as a 200, and only its Content-Range shows that.
  if (status === 200 && (!range || range.total === size)) return whole(size);
  if (range?.end === undefined || range.start !== asked.start || range.end > asked.end) {
    const hint = !range && type === "cors" ? " (is it in Access-Control-Expose-Headers?)" : "";
    throw refuse(`answered with a Content-Range that is missing or not the one asked for${hint}`);
  }
  const object = { ...validators, length: range.total };
  return { object, start: range.start, end: range.end, isWhole: false };
}

/**
 * Passes each piece of a body to `take` until that returns false. It returns whether the body
 * ended.
 */
export async function readBody(
  response: Response,
  take: (piece: Uint8Array) => boolean,
): Promise<boolean> {
  // This uses a reader, because not every browser can iterate over a stream.
  const reader = (response.body as ReadableStream<Uint8Array> | null)?.getReader();
  for (;;) {
    const piece = await reader?.read();
    if (!piece || piece.done) return true;
    if (!take(piece.value)) return false;
  }
}
