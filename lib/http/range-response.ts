import { checkStream } from "../storage/random-access-stream.js";
import type { RandomAccessStream } from "../storage/random-access-stream.js";
import { prepareAnswer, refusal, releaserOf, reportError } from "./answer.js";
import type { RangeOptions } from "./answer.js";

/**
 * Answers one GET or HEAD of a fetch-style server from a stream. The stream is released when the
 * body ends, is cancelled, or the request's signal aborts.
 */
export async function rangeResponse(
  request: Request,
  stream: RandomAccessStream,
  options: RangeOptions = {},
): Promise<Response> {
  const release = releaserOf(checkStream("stream", stream), options);
  const { method, signal } = request;
  let finished = false;
  const finish = () => {
    finished = true;
    // Through `request`, which keeps it alive: a Request that is collected stops relaying aborts.
    request.signal.removeEventListener("abort", onAbort);
    return release();
  };
  const onAbort = () => void finish();
  const onError = (error: unknown) => {
    if (!finished) reportError(options.onError, error);
  };
  signal.addEventListener("abort", onAbort);
  if (signal.aborted) onAbort();

  const header = (name: string) => request.headers.get(name) ?? undefined;
  const { status, headers, first, rest } = await prepareAnswer(
    method,
    header,
    stream,
    options,
  ).catch((error: unknown) => {
    onError(error);
    return refusal(500, method);
  });
  if (!first || !rest) {
    await finish();
    return new Response(first ?? null, { status, headers });
  }
  const body = new ReadableStream<Uint8Array>(
    {
      start: (controller) => controller.enqueue(first),
      async pull(controller) {
        try {
          signal.throwIfAborted();
          const piece = await rest.next();
          if (!piece.done) {
            controller.enqueue(piece.value);
            return;
          }
        } catch (error) {
          onError(error);
          await finish();
          // Not the cause itself: some servers write a body's error into the response.
          controller.error(new Error("The response was broken off."));
          return;
        }
        await finish();
        controller.close();
      },
      cancel: finish,
    },
    { highWaterMark: 0 },
  );
  return new Response(body, { status, headers });
}
