import { codeOf, StreamError } from "../../common/errors.js";
import type { Address } from "./address.js";
import { compareVersions, preconditionFor } from "./remote-object.js";
import type { Description, RemoteObject } from "./remote-object.js";
import { request } from "./request.js";
import { checkResponse, readBody } from "./response.js";
import type { Extent } from "./response.js";
import { setbackOf } from "./retry.js";
import type { Setback } from "./retry.js";
import type { Sample, Samples } from "./samples.js";

/** If a server ignores the range and sends the whole file, at most this many bytes are skipped. */
const MAX_SKIP = 2 ** 20;
const IGNORES_RANGE = "ignores the Range header, so it cannot be read in parts";

/** All requests for one remote file share this state. */
export interface Origin {
  readonly headers: Headers;
  readonly timeout: number;
  readonly mayRenew: boolean;
  /** The first answer sets this, and every later answer must describe the same version. */
  object?: RemoteObject;
  /** A redirect last led to this address. Requests go straight there for as long as it answers. */
  mirror?: Address | undefined;
  /**
   * A mirror is a redirect's target, and may give the same file its own ETag and date. This maps
   * the URL of each mirror whose copy has been verified to that ETag and date.
   */
  readonly copies: Map<string, RemoteObject>;
  readonly samples?: Samples | undefined;
}

/** A transfer is a range that is being fetched. `done` counts the bytes that have arrived. */
export interface Transfer {
  start: number;
  bytes: Uint8Array;
  done: number;
  /** These are the failed requests since the last one that delivered at least 64 KiB. */
  setbacks: Setback[];
}

/**
 * Makes one request for the bytes that a transfer still lacks, and stores those that arrive. It
 * resolves to a setback if the request failed in a way that a retry may cure.
 */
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
  const { label } = address;
  const pinnedAt = ({ url }: Address) => origin.copies.get(url.href) ?? origin.object;
  const expected = pinnedAt(address);
  const ours: [string, string][] = [["range", `bytes=${start}-${end - 1}`]];
  // A precondition is sent only when needed, because it makes `fetch` bypass every cache.
  const precondition = expected && had("unknown") && preconditionFor(expected);
  if (precondition) ours.push(precondition);
  try {
    restartTimer();
    const { response, address: answering } = await request(
      address,
      { callers: origin.headers, ours },
      { signal: stop.signal, ...(had("other") && { cache: "reload" }) },
    );
    const pinned = pinnedAt(answering);
    const setback = setbackOf(response, { label, mayRenew: origin.mayRenew, hasWorked: !!pinned });
    if (setback) return setback;
    const extent = checkResponse(response, { start, end, label, exists: !!pinned });
    if (typeof extent === "string") return unusable(extent);
    const version = pinned ? compareVersions(pinned, extent.object) : "same";
    if (start - extent.start > MAX_SKIP)
      return version === "other" ? { kind: version } : unusable(IGNORES_RANGE);
    if (version === "other" || (version === "unknown" && !precondition)) {
      const samples = answering.isMirror && origin.samples?.identifying();
      if (!samples) return { kind: version };
      // We stop this request's timeout, because `admitCopy` makes requests with their own timeouts.
      clearTimeout(silence);
      const mismatch = await admitCopy(origin, answering, extent.object, samples, stop);
      if (mismatch) return mismatch;
      restartTimer();
    }
    const failure = await receive(origin, response, extent, transfer, label, restartTimer);
    if (!failure && answering.isMirror) origin.mirror = answering;
    return failure;
  } catch (error) {
    if (error instanceof StreamError) throw error;
    if (stop.signal.aborted) return passing(`timed out after ${origin.timeout} ms of silence`);
    // Only the error's code is kept, because the messages of `fetch` may quote the URL.
    const cause = "location" in globalThis ? "network or CORS error" : "network error";
    return passing(`could not be read (${codeOf((error as Error).cause) ?? cause})`);
  } finally {
    clearTimeout(silence);
  }
}

/**
 * Checks whether a mirror has the same file, although its ETag or date differs. If its copy has the
 * same length and contains `samples`, which are bytes that we read earlier, its ETag and date are
 * recorded in `origin.copies`. Otherwise this returns the reason for the failure.
 */
async function admitCopy(
  origin: Origin,
  mirror: Address,
  found: Description,
  samples: Sample[],
  stop: AbortController,
): Promise<Setback | undefined> {
  if (found.length === undefined || found.length !== origin.object?.length)
    return { kind: "other" };
  const object = { ...found, length: found.length };
  // The samples must come from the very version that `found` describes.
  const copy: Origin = { ...origin, object, copies: new Map(), samples: undefined };
  for (const { start, bytes } of samples) {
    const transfer: Transfer = {
      start,
      bytes: new Uint8Array(bytes.length),
      done: 0,
      setbacks: [],
    };
    while (transfer.done < bytes.length) {
      const setback = await attempt(copy, mirror, transfer, stop);
      if (setback) return setback;
    }
    if (!bytes.every((byte, i) => byte === transfer.bytes[i])) return { kind: "other" };
  }
  origin.copies.set(mirror.url.href, object);
  return undefined;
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
    // Partial progress is recorded only once the file's length and version are known. Until then, a
    // retry might get another version of the file, and we could not tell.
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
