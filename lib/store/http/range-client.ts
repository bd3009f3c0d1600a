import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { checkInteger } from "../../common/arguments.js";
import { KiB } from "../../common/bytes.js";
import { codeOf, StreamError } from "../../common/errors.js";
import { resolveAddress } from "./address.js";
import type { Address, UrlSource } from "./address.js";
import { parseRetryAfter } from "./headers.js";
import { checkAnswer, preconditionFor } from "./remote-object.js";
import type { RemoteObject } from "./remote-object.js";
import { request } from "./request.js";

export interface HttpStreamOptions {
  /** Sent with every request, but not after a redirect to another origin. */
  headers?: ConstructorParameters<typeof Headers>[0];
  /** How long the origin may be silent, in milliseconds, before a retry. Default: 30,000. */
  timeout?: number;
  /** How often in a row a failed request is repeated. Default: 4. */
  retries?: number;
  /** Ends this call and every later read. */
  signal?: AbortSignal;
}

/** A body that is cut after less than this counts as a failure, though its bytes are kept. */
const REAL_PROGRESS = 64 * KiB;
const FIRST_BACKOFF_MS = 200;
const MAX_BACKOFF_MS = 10_000;
const MAX_RETRY_AFTER_MS = 60_000;
/** How S3 and its kin refuse a URL that has expired. */
const EXPIRED = [400, 401, 403];

/** Why an attempt failed, where another may succeed. */
interface Setback {
  what: string;
  status?: number;
  wait?: number | undefined;
}

/** The range that is being fetched, and how much of it has come. */
interface Transfer {
  start: number;
  bytes: Buffer;
  done: number;
}

/** Fetches byte ranges of one version of one object, through passing failures. */
export class RangeClient {
  readonly #source: UrlSource;
  readonly #headers: Headers;
  readonly #timeout: number;
  readonly #retries: number;
  readonly #signal: AbortSignal | undefined;
  readonly #attempts = new Set<AbortController>();
  #closed = false;
  #address: Promise<Address> | undefined;
  object: RemoteObject | undefined;

  constructor(source: UrlSource, options: HttpStreamOptions) {
    this.#source = source;
    this.#headers = toHeaders(options.headers);
    this.#timeout = checkInteger("timeout", options.timeout ?? 30_000, 1, 2 ** 31 - 1);
    this.#retries = checkInteger("retries", options.retries ?? 4, 0, 100);
    this.#signal = options.signal;
    // Each request under way listens to it, and a server may have hundreds.
    if (this.#signal) setMaxListeners(0, this.#signal);
  }

  /** Short only where the object ends. */
  async fetch(start: number, size: number): Promise<Buffer> {
    const transfer = { start, bytes: Buffer.allocUnsafeSlow(size), done: 0 };
    let failures = 0;
    let renewed = false;
    while (transfer.done < Math.min(size, (this.object?.length ?? Infinity) - start)) {
      this.assertWanted();
      const used = (this.#address ??= resolveAddress(this.#source));
      const address = await this.#stoppable((stop) => this.#awaitAddress(used, stop));
      const before = transfer.done;
      const setback = await this.#stoppable((stop) => this.#attempt(address, transfer, stop));
      const hasAdvanced = transfer.done - before >= REAL_PROGRESS;
      if (hasAdvanced) [failures, renewed] = [0, false];
      if (!setback || hasAdvanced) continue;
      if (EXPIRED.includes(setback.status ?? 0)) {
        if (renewed) throw failure(address, setback);
        if (this.#address === used) this.#address = undefined;
        renewed = true;
      } else {
        const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** failures, MAX_BACKOFF_MS);
        const wait = Math.max(setback.wait ?? 0, backoff * (0.5 + Math.random() / 2));
        if (++failures > this.#retries || wait > MAX_RETRY_AFTER_MS)
          throw failure(address, setback);
        await this.#stoppable(({ signal }) => sleep(wait, undefined, { signal }));
      }
    }
    return transfer.bytes.fill(0, transfer.done).subarray(0, transfer.done);
  }

  /** Ends the requests under way, and refuses more. */
  close(): void {
    this.#closed = true;
    for (const attempt of this.#attempts) attempt.abort();
  }

  assertWanted(): void {
    this.#signal?.throwIfAborted();
    if (this.#closed) throw new StreamError("ERR_CLOSED", "The stream was closed during the read.");
  }

  /** Runs one step that the caller's signal, or `close`, can cut short. */
  async #stoppable<T>(step: (stop: AbortController) => Promise<T>): Promise<T> {
    this.assertWanted();
    const stop = new AbortController();
    const abort = () => stop.abort();
    this.#attempts.add(stop);
    this.#signal?.addEventListener("abort", abort);
    try {
      return await step(stop);
    } finally {
      this.#attempts.delete(stop);
      this.#signal?.removeEventListener("abort", abort);
      // Frees the connection of a body that was not read to its end.
      abort();
      this.assertWanted();
    }
  }

  async #attempt(address: Address, transfer: Transfer, stop: AbortController) {
    const start = transfer.start + transfer.done;
    const end = transfer.start + transfer.bytes.length;
    const silence = setTimeout(() => stop.abort(), this.#timeout);
    try {
      const ours: [string, string][] = [["range", `bytes=${start}-${end - 1}`]];
      const precondition = this.object && preconditionFor(this.object);
      if (precondition) ours.push(precondition);
      const response = await request(address, { callers: this.#headers, ours }, stop.signal);
      const setback = this.#setbackOf(response);
      if (setback) return setback;
      const answer = checkAnswer(response, {
        start,
        end,
        label: address.label,
        pinned: this.object,
      });
      this.object ??= answer.object;
      if (answer.end === 0) return undefined;
      return await receive(response, transfer, answer.end - start, address, silence);
    } catch (error) {
      if (error instanceof StreamError) throw error;
      if (stop.signal.aborted) return { what: `timed out after ${this.#timeout} ms of silence` };
      // Only the code is kept: the messages and causes of `fetch` may quote the URL.
      return { what: `could not be read (${codeOf((error as Error).cause) ?? "network error"})` };
    } finally {
      clearTimeout(silence);
    }
  }

  /** The caller's function may stall, as a request can. */
  async #awaitAddress(address: Promise<Address>, { signal }: AbortController): Promise<Address> {
    const stalled = new Promise<never>((_resolve, reject) => {
      const fail = () => {
        clearTimeout(timer);
        reject(new StreamError("ERR_HTTP", `The URL function gave no URL in ${this.#timeout} ms.`));
      };
      const timer = setTimeout(fail, this.#timeout);
      signal.addEventListener("abort", fail);
    });
    return Promise.race([address, stalled]).catch((error: unknown) => {
      if (this.#address === address) this.#address = undefined;
      throw error;
    });
  }

  #setbackOf({ status, headers }: Response): Setback | undefined {
    const mayRenew = typeof this.#source === "function" && EXPIRED.includes(status);
    if (!mayRenew && status !== 408 && status !== 429 && status < 500) return undefined;
    const wait = parseRetryAfter(headers.get("retry-after"));
    const asked = wait === undefined ? "" : `, and asked to wait ${Math.ceil(wait / 1000)} s`;
    return { what: `answered with status ${status}${asked}`, status, wait };
  }
}

async function receive(
  response: Response,
  transfer: Transfer,
  promised: number,
  address: Address,
  silence: NodeJS.Timeout,
): Promise<Setback | undefined> {
  const stop = transfer.done + promised;
  for await (const piece of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    if (transfer.done + piece.length > stop) {
      throw failure(address, { what: "sent more bytes than its Content-Range states" });
    }
    transfer.bytes.set(piece, transfer.done);
    transfer.done += piece.length;
    silence.refresh();
  }
  return transfer.done < stop ? { what: "ended its answer early" } : undefined;
}

function failure({ label }: Address, { what, status }: Setback): StreamError {
  return new StreamError("ERR_HTTP", `${label} ${what}.`, status);
}

function toHeaders(given: HttpStreamOptions["headers"]): Headers {
  try {
    return new Headers(given);
  } catch {
    // The original error quotes the value, which may be a token.
    throw new TypeError("headers must be valid HTTP header names and values");
  }
}
