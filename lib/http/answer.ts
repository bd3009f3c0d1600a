import { createHash } from "node:crypto";
import { STATUS_CODES, validateHeaderName, validateHeaderValue } from "node:http";
import { checkBoolean, wrongType } from "../common/arguments.js";
import { IntegrityError } from "../common/errors.js";
import { warnOfMisspellings } from "../common/option-names.js";
import { readPieces } from "../common/pieces.js";
import { closerOf } from "../streams/adapters/readable.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";
import { sequenceOf, stateOf } from "../streams/stream-state.js";
import type { HeaderOf, Validators } from "./conditions.js";
import { rangeHeaders, sandboxHeaders } from "./content-headers.js";
import { decide } from "./decide.js";

export interface RangeOptions {
  /** Default: `application/octet-stream`. */
  contentType?: string;
  /** Default: `private`, since a shared cache must not keep plaintext. `no-transform` is added. */
  cacheControl?: string;
  /** With its quotes. Default: one made from the stream's version. */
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
  /** With names in lower case. */
  headers: Record<string, string>;
  /** Already read, so that damage at the start is still a status. */
  first?: Buffer;
  /** Present if more follows. It throws rather than end short. */
  rest?: AsyncGenerator<Buffer, void>;
}

/** What a server is told in place of the cause, which some of them write into the response. */
export const BROKEN_OFF = "The response was broken off.";

/** An answer that says nothing but its status. */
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

/** Calls the hook. An error in it must not take the server down. */
export function reportError(hook: ((error: unknown) => unknown) | undefined, error: unknown): void {
  Promise.resolve(error)
    .then(() => hook?.(error))
    .catch(() => undefined);
}

/** Returns the function that ends an answer's use of its stream. It may be called again. */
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

/** Everything about an answer that does not depend on the kind of server. */
export async function prepareAnswer(
  method: string,
  header: HeaderOf,
  stream: RandomAccessStream,
  options: RangeOptions,
): Promise<Answer> {
  if (!isReadMethod(method)) return refusal(405, method);
  const custom = customHeaders(options);
  custom["cache-control"] = withNoTransform(custom["cache-control"] ?? "private");
  const length = await stream.getLength();
  const validators = await validatorsOf(stream, custom.etag, options.lastModified);
  const decision = decide(method, header, length, validators);
  const { etag, lastModified } = validators;
  const type = custom["content-type"] ?? "application/octet-stream";
  // A 304 carries these too: its headers replace the stored ones, and an app may set a laxer policy.
  const storedHeaders = {
    ...sandboxHeaders(type),
    ...(lastModified && { "last-modified": lastModified.toUTCString() }),
    ...(etag && { etag }),
  };
  if (!("start" in decision)) {
    const { status } = decision;
    if (status === 412) return refusal(status, method);
    if (status === 416) return refusal(status, method, { "content-range": `bytes */${length}` });
    const kept = Object.entries(custom).filter(([name]) => name !== "content-type");
    return { status, headers: { ...storedHeaders, ...Object.fromEntries(kept) } };
  }

  const { status, start, end } = decision;
  const headers = {
    ...storedHeaders,
    "content-type": type,
    ...custom,
    ...rangeHeaders(decision, length),
  };
  if (method === "HEAD" || start === end) return { status, headers };
  const rest = readExactly(stream, start, end);
  const first = (await rest.next()).value ?? undefined;
  return { status, headers, first, rest: first?.length === end - start ? undefined : rest };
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

/** A proxy that compresses or converts a body breaks its offsets, and its ETag's promise. */
function withNoTransform(cacheControl: string): string {
  if (/(^|,)\s*no-transform\s*(,|$)/i.test(cacheControl)) return cacheControl;
  return cacheControl ? `${cacheControl}, no-transform` : "no-transform";
}

async function validatorsOf(
  stream: RandomAccessStream,
  etag: string | undefined,
  modified: Date | undefined,
): Promise<Validators> {
  const known = (await stateOf(stream).direct?.revision()) ?? {};
  // An id is made of ciphertext or file status, never of plaintext. The hash hides even those.
  const hash = known.id && createHash("sha256").update(known.id).digest("base64url").slice(0, 27);
  const time = Math.min((modified ?? known.modified)?.getTime() ?? NaN, Date.now());
  return {
    etag: etag ?? (hash && `"${hash}"`),
    lastModified: Number.isNaN(time) ? undefined : new Date(time),
  };
}

async function* readExactly(stream: RandomAccessStream, start: number, end: number) {
  let position = start;
  for await (const piece of readPieces(sequenceOf(stream), start, end)) {
    position += piece.length;
    yield piece;
  }
  if (position < end) {
    const where = { chunk: 0, position };
    throw new IntegrityError("ERR_TRUNCATED", "The stream ended before its stated length.", where);
  }
}
