import { checkObject, wrongType } from "../common/checks/arguments.js";
import { warnOfNearMisses } from "../common/checks/near-misses.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { rangeHeaders, sandboxHeaders } from "../http/content-headers.js";
import { decide } from "../http/decide.js";
import type { SealedFile } from "./open-sealed.js";

export interface SealedResponseOptions {
  /** The default type is `application/octet-stream`. */
  contentType?: string;
  /**
   * This is called with the error that caused a 500 response, or that ended a response body early.
   * It is not called if the client aborts the request.
   */
  onError?: (error: unknown) => void;
}

/**
 * Requests whose `destination` matches this are refused. The browser would run the response as code
 * in the page's origin, even if the response has a CSP `sandbox` header.
 */
const SCRIPT_DESTINATION = /^(script|xslt|\w*worker|\w+worklet)$/;

/**
 * Answers a GET or HEAD request with the plaintext of an open file. It honours ranges and
 * conditions.
 *
 * @example
 * ```js
 * import { openAsBlob, readFileSync } from "node:fs";
 * import { openSealed, parseKey, sealedResponse } from "seekcrypt/web";
 *
 * const key = parseKey(readFileSync("media.key"));
 * const film = await openSealed(await openAsBlob("vault/film.mp4.enc"), { key });
 * const request = new Request("http://localhost/film", { headers: { range: "bytes=0-99" } });
 * console.log((await sealedResponse(request, film)).status); // => 206
 * ```
 */
export async function sealedResponse(
  request: Request,
  file: SealedFile,
  options: SealedResponseOptions = {},
): Promise<Response> {
  if (typeof (file as Partial<SealedFile> | null)?.stream !== "function" || file instanceof Blob) {
    throw wrongType("file", "what openSealed resolves to", file);
  }
  checkObject("options", options);
  warnOfNearMisses(Object.keys(options), "contentType onError");
  const { contentType = "application/octet-stream", onError } = options;
  const { size, etag } = file;
  const { method } = request;
  if (method !== "GET" && method !== "HEAD") return refusal(405, { allow: "GET, HEAD" });
  if (SCRIPT_DESTINATION.test(request.destination)) return refusal(403);

  const header = (name: string) => request.headers.get(name) ?? undefined;
  const decision = decide(method, header, size, { etag, lastModified: undefined });
  const { status } = decision;
  if (status === 412) return refusal(status);
  if (status === 416) return refusal(status, { "content-range": `bytes */${size}` });
  const headers = new Headers({
    "cache-control": "no-store, no-transform",
    ...sandboxHeaders(contentType),
    ...(etag && { etag }),
    ...("start" in decision && { "content-type": contentType, ...rangeHeaders(decision, size) }),
  });
  if (!("start" in decision) || method === "HEAD" || size === 0) {
    return new Response(null, { status, headers });
  }

  // Calls `onError`, and ignores anything it throws so that it cannot affect the response.
  const report = (error: unknown) =>
    void Promise.resolve(error)
      .then(onError)
      .catch(() => undefined);
  try {
    const pieces = file.stream({ start: decision.start, end: decision.end - 1 });
    return new Response(await startBody(pieces, request, report), { status, headers });
  } catch (error) {
    if (!request.signal.aborted) report(error);
    return refusal(500);
  }
}

/**
 * Reads the first piece before the response is made, so that damage at the start can give a 500.
 */
async function startBody(
  pieces: ReadableStream<Bytes>,
  request: Request,
  report: (error: unknown) => void,
): Promise<ReadableStream<Bytes>> {
  const reader = pieces.getReader();
  const cancel = () => reader.cancel().catch(() => undefined);
  const next = async () => {
    const { value } = await reader.read();
    // A cancelled reader reports a normal end, so the signal is checked to tell the two apart.
    request.signal.throwIfAborted();
    return value;
  };
  request.signal.throwIfAborted();
  request.signal.addEventListener("abort", () => void cancel());
  const first = await next();
  return new ReadableStream<Bytes>(
    {
      start: (controller) => first && controller.enqueue(first),
      async pull(controller) {
        const piece = await next().catch((error: unknown) => {
          if (!request.signal.aborted) report(error);
          throw error;
        });
        if (piece) controller.enqueue(piece);
        else controller.close();
      },
      cancel,
    },
    { highWaterMark: 0 },
  );
}

function refusal(status: number, headers: Record<string, string> = {}): Response {
  return new Response(null, { status, headers: { "cache-control": "no-store", ...headers } });
}
