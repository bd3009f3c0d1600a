import type { IncomingMessage, ServerResponse } from "node:http";
import { checkStream } from "../streams/random-access-stream.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";
import {
  BROKEN_OFF,
  isReadMethod,
  prepareAnswer,
  refusal,
  releaserOf,
  reportError,
} from "./answer.js";
import type { Answer, RangeOptions } from "./answer.js";
import { contentOfStream } from "./content.js";
import type { Content } from "./content.js";
import { awaitTurn, isDisconnected, watchDisconnect } from "./disconnect.js";
import { recyclerOf } from "./recycling.js";

/** These headers describe the content, so they must not stay on an error response. */
const CONTENT_HEADERS = ["etag", "last-modified", "content-disposition", "content-range"];
const PRESET_HEADERS = ["content-type", "cache-control", "etag"];

/**
 * Answers one GET or HEAD of `node:http`, Express or Fastify's raw reply from a stream.
 * It resolves when the answer is over. Failures go to `onError`, not to the promise.
 *
 * @example
 * ```js
 * import { once } from "node:events";
 * import { createServer } from "node:http";
 * import { AesStream, encrypt, generateKey, MemoryStream } from "seekcrypt";
 * import { sendRange } from "seekcrypt/http";
 *
 * const key = generateKey();
 * const stored = await encrypt("Hello, world", { key });
 * const server = createServer(async (req, res) => {
 *   await sendRange(req, res, await AesStream.open(new MemoryStream(stored), { key }));
 * });
 * await once(server.listen(0, "127.0.0.1"), "listening");
 *
 * const url = `http://127.0.0.1:${server.address().port}/`;
 * const response = await fetch(url, { headers: { range: "bytes=7-" } });
 * console.log(await response.text()); // => world
 * server.close().closeAllConnections();
 * ```
 */
export async function sendRange(
  req: IncomingMessage,
  res: ServerResponse,
  stream: RandomAccessStream,
  options: RangeOptions = {},
): Promise<void> {
  const release = releaserOf(checkStream("stream", stream), options);
  // Releasing the stream ends a read that may be waiting for a slow origin.
  const stopWatching = watchDisconnect(req, res, () => void release());
  try {
    await awaitTurn(req, res);
    if (isDisconnected(req, res)) return;
    if (!isReadMethod(req.method ?? "GET")) sendFailure(req, res, 405);
    else await sendAnswer(req, res, await contentOfStream(stream), options);
  } catch (error) {
    if (isDisconnected(req, res)) return;
    reportError(options.onError, error);
    sendFailure(req, res);
  } finally {
    stopWatching();
    await release();
  }
}

/**
 * Sends the answer to a GET or HEAD. Call `awaitTurn` first. On a failure it rejects, and the
 * caller must send the error response. If the client has disconnected, failures are ignored.
 */
export async function sendAnswer(
  req: IncomingMessage,
  res: ServerResponse,
  content: Content,
  options: RangeOptions,
): Promise<void> {
  const { method = "GET" } = req;
  const header = (name: string) => req.headers[name]?.toString();
  const write = (piece: Buffer) =>
    res.write(piece, content.givesNewMemory ? recyclerOf(piece, res) : undefined);
  try {
    const answer = await prepareAnswer(method, header, content, withPresetHeaders(res, options));
    if (isDisconnected(req, res)) return;
    if (!answer.first || answer.status >= 400) {
      sendWhole(res, answer);
      return;
    }
    res.writeHead(answer.status, answer.headers);
    if (answer.rest) {
      await sendPieces(req, res, answer.first, answer.rest, write, content.readsAhead);
    } else {
      write(answer.first);
      res.end();
    }
  } catch (error) {
    if (!isDisconnected(req, res)) throw error;
  }
}

/** Writes a body as fast as the client takes it, and ends the response. */
async function sendPieces(
  req: IncomingMessage,
  res: ServerResponse,
  first: Buffer,
  rest: AsyncGenerator<Buffer, void>,
  write: (piece: Buffer) => boolean,
  readsAhead: boolean,
): Promise<void> {
  let hasLeft = false;
  const isWanted = () => !hasLeft;
  let resume = (): void => undefined;
  const wake = () => resume();
  const stopWatching = watchDisconnect(req, res, () => {
    hasLeft = true;
    wake();
  });
  res.on("drain", wake);
  try {
    for (let piece: Buffer | undefined = first; piece && isWanted();) {
      const ahead = readsAhead ? rest.next() : undefined;
      // If that read fails, its error is thrown below, once this piece has gone out.
      ahead?.catch(() => undefined);
      if (!write(piece) && isWanted()) await new Promise<void>((resolve) => (resume = resolve));
      const next = ahead ?? (isWanted() ? rest.next() : undefined);
      piece = (await next)?.value ?? undefined;
    }
    if (isWanted()) res.end();
  } finally {
    stopWatching();
    res.off("drain", wake);
  }
}

export function sendFailure(req: IncomingMessage, res: ServerResponse, status = 500): void {
  if (!res.headersSent) sendWhole(res, refusal(status, req.method ?? ""));
  // Breaking the connection is the only way left to say that the body is not whole.
  // HTTP/2 needs an error for that, or its reset counts as a clean end.
  else if (!res.writableEnded)
    res.destroy(req.httpVersionMajor > 1 ? new Error(BROKEN_OFF) : undefined);
}

export function sendWhole(res: ServerResponse, { status, headers, first }: Answer): void {
  if (status >= 400) for (const name of CONTENT_HEADERS) res.removeHeader(name);
  if (status === 304) res.removeHeader("content-type");
  res.writeHead(status, headers).end(first);
}

/**
 * Adds to `options` the headers that the application has already set on `res`, as with Express's
 * `res.type`, so that our defaults do not replace them.
 */
function withPresetHeaders(res: ServerResponse, options: RangeOptions): RangeOptions {
  let headers = options.headers;
  for (const name of PRESET_HEADERS) {
    const value = res.getHeader(name);
    if (value !== undefined) headers = { [name]: String(value), ...headers };
  }
  return headers === options.headers ? options : { ...options, headers };
}
