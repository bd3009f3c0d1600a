import { checkObject, wrongType } from "../common/arguments.js";
import { warnOfNearMisses } from "../common/near-misses.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { rangeHeaders, sandboxHeaders } from "../http/content-headers.js";
import { decide } from "../http/decide.js";
import type { SealedFile } from "./open-sealed.js";

export interface SealedResponseOptions {
  /** Default: `application/octet-stream`. */
  contentType?: string;
  /** Gets the cause of a 500 or of a broken-off body. A player that leaves is no error. */
  onError?: (error: unknown) => void;
}

/** Requests whose answer would run in the page's origin, where no sandbox header applies. */
const SCRIPT_DESTINATION = /^(script|xslt|\w*worker|\w+worklet)$/;

/** Answers one GET or HEAD, with its range and conditions, from an open file. */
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

  // An error in the hook must not change the answer.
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

/** Reads the first piece now, so that damage at the start is still a status. */
async function startBody(
  pieces: ReadableStream<Bytes>,
  request: Request,
  report: (error: unknown) => void,
): Promise<ReadableStream<Bytes>> {
  const reader = pieces.getReader();
  const cancel = () => reader.cancel().catch(() => undefined);
  const next = async () => {
    const { value } = await reader.read();
    // A cancelled reader looks like one that has ended.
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
