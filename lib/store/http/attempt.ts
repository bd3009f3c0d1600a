import { codeOf, StreamError } from "../../common/errors.js";
import type { Address } from "./address.js";
import { compareVersions, preconditionFor } from "./remote-object.js";
import type { RemoteObject } from "./remote-object.js";
import { request } from "./request.js";
import { checkResponse, readBody } from "./response.js";
import type { Extent } from "./response.js";
import { setbackOf } from "./retry.js";
import type { Setback } from "./retry.js";

/** So much of a whole body is passed over to reach a range, or to learn the length. */
const MAX_SKIP = 2 ** 20;
const IGNORES_RANGE = "ignores the Range header, so it cannot be read in parts";

/** What the requests for one object have in common. */
export interface Origin {
  readonly headers: Headers;
  readonly timeout: number;
  readonly mayRenew: boolean;
  /** Pinned by the first answer. */
  object?: RemoteObject;
}

/** The range that is being fetched, and how much of it has come. */
export interface Transfer {
  start: number;
  bytes: Uint8Array;
  done: number;
  /** Those since it last made real progress. */
  setbacks: Setback[];
}

/** Makes one request for what a transfer lacks, and keeps what comes. */
export async function attempt(
  origin: Origin,
  address: Address,
  transfer: Transfer,
  stop: AbortController,
): Promise<Setback | undefined> {
  let silence: ReturnType<typeof setTimeout> | undefined;
  const restartTimer = () => {
    clearTimeout(silence);
    silence = setTimeout(() => stop.abort(), origin.timeout);
  };
  const had = (kind: Setback["kind"]) => transfer.setbacks.some((each) => each.kind === kind);
  const start = transfer.start + transfer.done;
  const end = transfer.start + transfer.bytes.length;
  const pinned = origin.object;
  const ours: [string, string][] = [["range", `bytes=${start}-${end - 1}`]];
  // Only when needed: `fetch` sends a conditional request past every cache.
  const precondition = pinned && had("unknown") && preconditionFor(pinned);
  if (precondition) ours.push(precondition);
  try {
    restartTimer();
    const response = await request(
      address,
      { callers: origin.headers, ours },
      { signal: stop.signal, ...(had("other") && { cache: "reload" }) },
    );
    const setback = setbackOf(response, origin.mayRenew);
    if (setback) return setback;
    const extent = checkResponse(response, { start, end, label: address.label, exists: !!pinned });
    if (typeof extent === "string") return unusable(extent);
    const version = pinned ? compareVersions(pinned, extent.object) : "same";
    if (version === "other") return { kind: version };
    if (start - extent.start > MAX_SKIP) return unusable(IGNORES_RANGE);
    if (version === "unknown" && !precondition) return { kind: version };
    return await receive(origin, response, extent, transfer, address.label, restartTimer);
  } catch (error) {
    if (error instanceof StreamError) throw error;
    if (stop.signal.aborted) return passing(`timed out after ${origin.timeout} ms of silence`);
    // Only the code is kept: the messages and causes of `fetch` may quote the URL.
    const cause = "location" in globalThis ? "network or CORS error" : "network error";
    return passing(`could not be read (${codeOf((error as Error).cause) ?? cause})`);
  } finally {
    clearTimeout(silence);
  }
}

async function receive(
  origin: Origin,
  response: Response,
  { object, isWhole, ...extent }: Extent,
  transfer: Transfer,
  label: string,
  onPiece: () => void,
): Promise<Setback | undefined> {
  if (object.length !== undefined) origin.object ??= { ...object, length: object.length };
  const bodyEnd = extent.end ?? origin.object?.length;
  const wantedEnd = Math.min(transfer.start + transfer.bytes.length, bodyEnd ?? Infinity);
  if (wantedEnd === 0) return undefined;
  let { done } = transfer;
  let position = extent.start;
  const hasEnded = await readBody(response, (piece) => {
    if (!isWhole && position + piece.length > wantedEnd) {
      throw new StreamError("ERR_HTTP", `${label} sent more bytes than its Content-Range states.`);
    }
    const part = piece.subarray(
      Math.max(0, transfer.start + done - position),
      Math.max(0, wantedEnd - position),
    );
    transfer.bytes.set(part, done);
    done += part.length;
    position += piece.length;
    // Until a version is pinned, the next answer might be of another, so nothing is kept for it.
    if (origin.object) transfer.done = done;
    onPiece();
    return bodyEnd === undefined ? position <= MAX_SKIP : !isWhole || position < wantedEnd;
  });
  if (bodyEnd !== undefined) {
    return position < wantedEnd ? passing("ended its answer early") : undefined;
  }
  if (!hasEnded) return unusable(IGNORES_RANGE);
  origin.object = { ...object, length: position };
  transfer.done = done;
  return undefined;
}

const passing = (what: string): Setback => ({ kind: "passing", what });
const unusable = (what: string): Setback => ({ kind: "whole", what, status: 200 });
