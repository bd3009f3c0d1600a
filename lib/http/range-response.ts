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
import type { RangeOptions } from "./answer.js";
import { contentOfStream } from "./content.js";

/**
 * Releases the stream when a response body is garbage-collected. A server may drop a response that
 * it never began to send, without cancelling its body.
 */
const abandoned = new FinalizationRegistry<() => Promise<void>>((release) => void release());

/**
 * Answers one GET or HEAD of a fetch-style server from a stream. The stream is released when the
 * body ends, is cancelled, or the request's signal aborts.
 *
 * @example
 * ```js
 * import { AesStream, encrypt, generateKey, MemoryStream } from "seekcrypt";
 * import { rangeResponse } from "seekcrypt/http";
 *
 * const key = generateKey();
 * const stored = new MemoryStream(await encrypt("Hello, world", { key }));
 * const request = new Request("http://localhost/", { headers: { range: "bytes=7-" } });
 * const response = await rangeResponse(request, await AesStream.open(stored, { key }));
 * console.log(response.status, await response.text()); // => 206 world
 * ```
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
    // Using `request.signal`, not `signal`, keeps `request` from being garbage-collected. The
    // signal of a collected Request no longer fires.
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
  const prepare = async () =>
    isReadMethod(method)
      ? prepareAnswer(method, header, await contentOfStream(stream), options)
      : refusal(405, method);
  const { status, headers, first, rest } = await prepare().catch((error: unknown) => {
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
          controller.error(new Error(BROKEN_OFF));
          return;
        }
        await finish();
        controller.close();
      },
      cancel: finish,
    },
    { highWaterMark: 0 },
  );
  abandoned.register(body, release);
  return new Response(body, { status, headers });
}
