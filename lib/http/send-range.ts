import type { IncomingMessage, ServerResponse } from "node:http";
import { checkStream } from "../streams/random-access-stream.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";
import { BROKEN_OFF, prepareAnswer, refusal, releaserOf, reportError } from "./answer.js";
import type { Answer, RangeOptions } from "./answer.js";
import { awaitTurn, isDisconnected, watchDisconnect } from "./disconnect.js";
import { recyclerOf } from "./recycling.js";

/** Headers that describe content, and so must not stay on an answer that has none of it. */
const CONTENT_HEADERS = ["etag", "last-modified", "content-disposition", "content-range"];

/**
 * Answers one GET or HEAD of `node:http`, Express or Fastify's raw reply from a stream.
 * It resolves when the answer is over. Failures go to `onError`, not to the promise.
 */
export async function sendRange(
  req: IncomingMessage,
  res: ServerResponse,
  stream: RandomAccessStream,
  options: RangeOptions = {},
): Promise<void> {
  const release = releaserOf(checkStream("stream", stream), options);
  try {
    await sendAnswer(req, res, stream, options, () => void release());
  } catch (error) {
    reportError(options.onError, error);
    sendFailure(req, res);
  } finally {
    await release();
  }
}

/** As `sendRange`, but the stream stays open, and a failure is the caller's to answer. */
export async function sendAnswer(
  req: IncomingMessage,
  res: ServerResponse,
  stream: RandomAccessStream,
  options: RangeOptions,
  onDisconnect?: () => void,
): Promise<void> {
  const { method = "GET" } = req;
  let wake = (): void => undefined;
  let left = isDisconnected(req, res);
  const isWanted = () => !left;
  const onDrain = () => wake();
  const stopWatching = watchDisconnect(req, res, () => {
    left = true;
    wake();
    onDisconnect?.();
  });
  res.on("drain", onDrain);
  try {
    await awaitTurn(req, res);
    if (!isWanted()) return;
    const header = (name: string) => req.headers[name]?.toString();
    const answer = await prepareAnswer(method, header, stream, withPresetHeaders(res, options));
    if (!isWanted()) return;
    if (!answer.first || answer.status >= 400) {
      sendWhole(res, answer);
      return;
    }
    res.writeHead(answer.status, answer.headers);
    const { rest } = answer;
    for (let piece: Buffer | undefined = answer.first; piece && isWanted();) {
      // The disk works on the next piece while this one goes out. A failure is met after that.
      const next = rest?.next();
      next?.catch(() => undefined);
      const hasRoom = res.write(piece, recyclerOf(piece, stream, res));
      if (rest && !hasRoom && isWanted()) await new Promise<void>((resolve) => (wake = resolve));
      piece = (await next)?.value ?? undefined;
    }
    if (isWanted()) res.end();
  } catch (error) {
    if (isWanted()) throw error;
  } finally {
    stopWatching();
    res.off("drain", onDrain);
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

/** What the caller has set on the response, as with Express's `res.type`, outranks our defaults. */
function withPresetHeaders(res: ServerResponse, options: RangeOptions): RangeOptions {
  const headers: Answer["headers"] = {};
  for (const name of ["content-type", "cache-control", "etag"]) {
    const value = res.getHeader(name);
    if (value !== undefined) headers[name] = String(value);
  }
  return { ...options, headers: { ...headers, ...options.headers } };
}
