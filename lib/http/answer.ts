import { STATUS_CODES, validateHeaderName, validateHeaderValue } from "node:http";
import { checkBoolean, wrongType } from "../common/checks/arguments.js";
import { IntegrityError } from "../common/errors.js";
import { warnOfMisspellings } from "../common/checks/option-names.js";
import { PIECE_SIZE, readPieces } from "../common/async/pieces.js";
import type { ReadAt } from "../common/async/pieces.js";
import { closerOf } from "../streams/adapters/readable.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";
import type { HeaderOf, Validators } from "./conditions.js";
import type { Content } from "./content.js";
import { rangeHeaders, sandboxHeaders } from "./content-headers.js";
import { decide } from "./decide.js";

export interface RangeOptions {
  /** Default: `application/octet-stream`. */
  contentType?: string;
  /** Default: `private`, since a shared cache must not keep plaintext. `no-transform` is added. */
  cacheControl?: string;
  /** The entity tag, with its quotes. Default: one made from the stream's version. */
  etag?: string;
  /** Default: the time of the file or object, where there is one. */
  lastModified?: Date;
  /** More headers for an answer that succeeds. They replace the defaults of the same name. */
  headers?: Record<string, string>;
  /** Close the stream when the answer ends, however it ends. Default: true. */
  autoClose?: boolean;
  /** Gets the cause of a 500 or of a broken-off body. A client that leaves is no error. */
  onError?: (error: unknown) => void;
}

export interface Answer {
  status: number;
  /** The names are in lower case. */
  headers: Record<string, string>;
  /**
   * The first piece of the body. It is read before any header is sent, so that damage in it can
   * still be answered with a 500.
   */
  first?: Buffer;
  /** This is present if more pieces follow. It throws if the content ends early. */
  rest?: AsyncGenerator<Buffer, void>;
}

/**
 * The error message for a body that fails midway. The HTTP server or framework is given this
 * instead of the real cause, because some show the message to the client.
 */
export const BROKEN_OFF = "The response was broken off.";

/** Returns an answer whose body is only the name of its status. */
export function refusal(status: number, method: string, headers: Answer["headers"] = {}): Answer {
  const text = Buffer.from(`${STATUS_CODES[status] ?? "Error"}\n`);
  return {
    status,
    first: method === "HEAD" ? undefined : text,
    headers: {
      "content-type": "text/plain; charset=utf-8",
      "content-length": String(text.length),
      "cache-control": "private, no-store",
      "x-content-type-options": "nosniff",
      ...(status === 405 && { allow: "GET, HEAD" }),
      ...headers,
    },
  };
}

export function isReadMethod(method: string): boolean {
  return method === "GET" || method === "HEAD";
}

/** Passes an error to `onError`. If that hook throws, the server must go on, so it is ignored. */
export function reportError(hook: ((error: unknown) => unknown) | undefined, error: unknown): void {
  Promise.resolve(error)
    .then(() => hook?.(error))
    .catch(() => undefined);
}

/**
 * Returns a function that closes the stream, unless `autoClose` is false. Calling it more than once
 * is safe.
 */
export function releaserOf(stream: RandomAccessStream, options: RangeOptions): () => Promise<void> {
  warnOfMisspellings("answer", options);
  const autoClose = checkBoolean("autoClose", options.autoClose ?? true);
  const close = closerOf(stream);
  let releasing: Promise<void> | undefined;
  return async () => {
    if (!autoClose) return;
    await (releasing ??= close(true).catch((error: unknown) =>
      reportError(options.onError, error),
    ));
  };
}

/** Works out the answer to a GET or HEAD, in a form that any kind of server can send. */
export async function prepareAnswer(
  method: string,
  header: HeaderOf,
  content: Content,
  options: RangeOptions,
): Promise<Answer> {
  const custom = customHeaders(options);
  custom["cache-control"] = withNoTransform(custom["cache-control"] ?? "private");
  const { length } = content;
  const validators = validatorsOf(content, custom.etag, options.lastModified);
  const decision = decide(method, header, length, validators);
  const { status } = decision;
  if (status === 412) return refusal(status, method);
  if (status === 416) return refusal(status, method, { "content-range": `bytes */${length}` });

  // A 304 gets the sandbox headers too. A browser updates its cached headers from a 304, so a laxer
  // Content-Security-Policy set by the application would otherwise replace ours.
  const type = custom["content-type"] ?? "application/octet-stream";
  const headers = sandboxHeaders(type);
  if (validators.lastModified) headers["last-modified"] = httpDate(validators.lastModified);
  if (validators.etag) headers.etag = validators.etag;
  // Spreading these objects would take several times as long, on every request.
  Object.assign(headers, custom);
  if (!("start" in decision)) {
    delete headers["content-type"];
    return { status, headers };
  }

  headers["content-type"] = type;
  Object.assign(headers, rangeHeaders(decision, length));
  const { start, end } = decision;
  if (method === "HEAD" || start === end) return { status, headers };
  const read = content.readerOf(start, end);
  // In a long range, the first piece ends at a multiple of PIECE_SIZE, as in `readPieces`. The
  // later pieces then start on chunk boundaries.
  const count = end - start <= PIECE_SIZE ? end - start : PIECE_SIZE - (start % PIECE_SIZE);
  const first = await read(start, count);
  if (first.length === 0) throw endedEarly(start);
  const next = start + first.length;
  return { status, headers, first, rest: next < end ? readExactly(read, next, end) : undefined };
}

let lastDate = { time: NaN, text: "" };

/** Formats a date for a header. It remembers the last one, since formatting is slow. */
function httpDate(date: Date): string {
  const time = date.getTime();
  if (time !== lastDate.time) lastDate = { time, text: date.toUTCString() };
  return lastDate.text;
}

export function customHeaders(options: RangeOptions): Answer["headers"] {
  const { contentType, cacheControl, etag } = options;
  const named = { "content-type": contentType, "cache-control": cacheControl, etag };
  const headers: Answer["headers"] = {};
  for (const [name, value] of [
    ...Object.entries(options.headers ?? {}),
    ...Object.entries(named),
  ]) {
    if (value === undefined) continue;
    validateHeaderName(name);
    validateHeaderValue(name, value);
    headers[name.toLowerCase()] = value;
  }
  if (headers.etag !== undefined && !/^(W\/)?"[^"]*"$/.test(headers.etag)) {
    throw wrongType("etag", "an entity tag in double quotes", headers.etag);
  }
  return headers;
}

/**
 * Adds `no-transform` to a Cache-Control value. If a proxy compressed or converted the body, byte
 * ranges and the ETag would no longer match it.
 */
function withNoTransform(cacheControl: string): string {
  if (/(^|,)\s*no-transform\s*(,|$)/i.test(cacheControl)) return cacheControl;
  return cacheControl ? `${cacheControl}, no-transform` : "no-transform";
}

/**
 * Returns the ETag and Last-Modified to use, preferring the caller's values to the content's. A
 * time in the future is replaced by the current time.
 */
function validatorsOf(content: Content, etag = content.etag, modified?: Date): Validators {
  const time = Math.min((modified ?? content.modified)?.getTime() ?? NaN, Date.now());
  return { etag, lastModified: Number.isNaN(time) ? undefined : new Date(time) };
}

/** Yields the bytes from `start` to `end` in pieces, and throws if they end early. */
async function* readExactly(read: ReadAt, start: number, end: number) {
  let position = start;
  for await (const piece of readPieces(read, start, end)) {
    position += piece.length;
    yield piece;
  }
  if (position < end) throw endedEarly(position);
}

function endedEarly(position: number): IntegrityError {
  const where = { chunk: 0, position };
  return new IntegrityError("ERR_TRUNCATED", "The stream ended before its stated length.", where);
}
