import { checkInteger } from "../../common/checks/arguments.js";
import { StreamError } from "../../common/errors.js";
import { pause, relayAbort } from "../../common/async/abort.js";
import { resolveAddress } from "./address.js";
import type { Address, UrlSource } from "./address.js";
import { attempt } from "./attempt.js";
import type { Origin, Transfer } from "./attempt.js";
import type { RemoteObject } from "./remote-object.js";
import { waitAfter } from "./retry.js";
import type { Setback } from "./retry.js";
import { Samples } from "./samples.js";

// Browsers load this file and all that it imports, so none of them may use Node's modules.

export interface HttpStreamOptions {
  /** These are sent with every request, except after a redirect to another origin. */
  headers?: ConstructorParameters<typeof Headers>[0];
  /** A request is retried if the server is silent for this many milliseconds. Default: 30,000. */
  timeout?: number;
  /** A failed request is repeated at most this many times in a row. Default: 4. */
  retries?: number;
  /** Aborting this signal ends the open and every later read. */
  signal?: AbortSignal;
}

/**
 * A response that breaks off before this many bytes counts against `retries`, though its bytes are
 * kept. A longer one resets the count.
 */
const REAL_PROGRESS = 2 ** 16;

/** Fetches byte ranges of one version of a remote file, and retries after temporary failures. */
export class RangeClient {
  readonly #source: UrlSource;
  readonly #origin: Origin;
  readonly #retries: number;
  readonly #closing = new AbortController();
  /** If any of these signals aborts, every request ends. */
  readonly #signals: AbortSignal[];
  #address: Promise<Address> | undefined;

  /**
   * @param magic These are the first bytes of every file in the Sealed format. Only a file in that
   *   format can be recognised when a redirect leads to a server that gives it another ETag.
   */
  constructor(source: UrlSource, options: HttpStreamOptions, magic: Uint8Array) {
    this.#source = source;
    this.#origin = {
      headers: toHeaders(options.headers),
      timeout: checkInteger("timeout", options.timeout ?? 30_000, 1, 2 ** 31 - 1),
      mayRenew: typeof source === "function",
      copies: new Map(),
      samples: new Samples(magic),
    };
    this.#retries = checkInteger("retries", options.retries ?? 4, 0, 100);
    this.#signals = [...(options.signal ? [options.signal] : []), this.#closing.signal];
  }

  /**
   * This is the remote file's length, ETag and date, once the first fetch is done. Do not start a
   * second fetch until then, because later answers are checked against these values.
   */
  get object(): RemoteObject | undefined {
    return this.#origin.object;
  }

  /**
   * Fills `bytes` from position `start`, and resolves to the number of bytes fetched. That is less
   * than was asked for only if the file ends first. `signal` ends only this fetch.
   */
  async fetchInto(bytes: Uint8Array, start: number, signal?: AbortSignal): Promise<number> {
    const signals = signal ? [...this.#signals, signal] : this.#signals;
    const transfer: Transfer = { start, bytes, done: 0, setbacks: [] };
    let hasLeftMirror = false;
    while (transfer.done < Math.min(bytes.length, (this.object?.length ?? Infinity) - start)) {
      assertNotAborted(signals);
      const used = (this.#address ??= resolveAddress(this.#source));
      const address = await stoppable(signals, (stop) => this.#awaitAddress(used, stop));
      const mirror: Address | undefined = hasLeftMirror ? undefined : this.#origin.mirror;
      const before = transfer.done;
      const setback = await stoppable(signals, (stop) =>
        mirror
          ? this.#attemptMirror(mirror, transfer, stop)
          : attempt(this.#origin, address, transfer, stop),
      );
      if (transfer.done - before >= REAL_PROGRESS) transfer.setbacks = [];
      else if (setback) {
        if (mirror) {
          hasLeftMirror = true;
          if (this.#origin.mirror === mirror) this.#origin.mirror = undefined;
          // The redirect's target failed, so we go back to the caller's URL at once. That does not
          // count as a retry, unless the target sent Retry-After.
          if (setback.wait === undefined) continue;
        }
        const wait = waitAfter(setback, transfer.setbacks, this.#retries, address.label);
        transfer.setbacks.push(setback);
        if (setback.kind === "expired" && this.#address === used) this.#address = undefined;
        if (wait > 0) await stoppable(signals, (stop) => pause(wait, stop.signal));
      }
    }
    this.#origin.samples?.record(start, bytes.subarray(0, transfer.done), this.object?.length ?? 0);
    return transfer.done;
  }

  /** Ends the requests under way, and refuses more. */
  close(): void {
    this.#closing.abort(new StreamError("ERR_CLOSED", "The stream was closed during the read."));
  }

  assertWanted(): void {
    assertNotAborted(this.#signals);
  }

  /**
   * Makes a request straight to the address that an earlier redirect led to. Any error counts as
   * temporary, since the caller's URL may now redirect to another server that works.
   */
  #attemptMirror(
    mirror: Address,
    transfer: Transfer,
    stop: AbortController,
  ): Promise<Setback | undefined> {
    return attempt(this.#origin, mirror, transfer, stop).catch(() => ({ kind: "passing" }));
  }

  /** Waits for the address, but with a timeout, because the user's URL function may stall. */
  async #awaitAddress(address: Promise<Address>, { signal }: AbortController): Promise<Address> {
    const { timeout } = this.#origin;
    const stalled = new Promise<never>((_resolve, reject) => {
      const fail = () => {
        clearTimeout(timer);
        reject(new StreamError("ERR_HTTP", `The URL function gave no URL in ${timeout} ms.`));
      };
      const timer = setTimeout(fail, timeout);
      signal.addEventListener("abort", fail);
    });
    return Promise.race([address, stalled]).catch((error: unknown) => {
      if (this.#address === address) this.#address = undefined;
      throw error;
    });
  }
}

/** Runs one step that any of the signals can cut short. If one does, this throws its reason. */
async function stoppable<T>(
  signals: AbortSignal[],
  step: (stop: AbortController) => Promise<T>,
): Promise<T> {
  assertNotAborted(signals);
  const stop = new AbortController();
  const relays = signals.map((signal) => relayAbort(signal, stop));
  try {
    return await step(stop);
  } finally {
    for (const endRelay of relays) endRelay();
    // The abort frees the connection of a body that was not read to its end.
    stop.abort();
    assertNotAborted(signals);
  }
}

function assertNotAborted(signals: AbortSignal[]): void {
  for (const signal of signals) signal.throwIfAborted();
}

function toHeaders(given: HttpStreamOptions["headers"]): Headers {
  try {
    return new Headers(given);
  } catch {
    // The original error quotes the value, which may be a token.
    throw new TypeError("headers must be valid HTTP header names and values");
  }
}
