import { checkObject } from "../common/arguments.js";
import { KiB, MiB } from "../common/bytes.js";
import { revision } from "./internal.js";
import type { Revision } from "./internal.js";
import { ManagedStream } from "./managed-stream.js";
import type { UrlSource } from "../store/http/address.js";
import { RangeClient } from "../store/http/range-client.js";
import type { HttpStreamOptions } from "../store/http/range-client.js";

/** The first request learns the length, and brings any format's header with it. */
const FIRST_REQUEST = KiB;
/** A run of reads doubles its requests up to this size. It also bounds any one request. */
const MAX_WINDOW = 8 * MiB;
/** So many readers can run through one stream without spoiling one another's read-ahead. */
const MAX_WINDOWS = 4;

interface Window {
  start: number;
  end: number;
  bytes: Promise<Buffer>;
}

/** A read-only stream over HTTP range requests. It holds no connection between reads. */
export class HttpStream extends ManagedStream {
  readonly #client: RangeClient;
  /** The most recently used is last. */
  #windows: Window[];

  /** @internal */
  private constructor(client: RangeClient, first: Buffer) {
    super();
    this.#client = client;
    this.#windows = [{ start: 0, end: first.length, bytes: Promise.resolve(first) }];
  }

  /** Makes one GET request, and pins the version of the object that it finds. */
  static async open(url: UrlSource, options: HttpStreamOptions = {}): Promise<HttpStream> {
    checkObject("options", options);
    const client = new RangeClient(url, options);
    return new HttpStream(client, await client.fetch(0, FIRST_REQUEST));
  }

  override canWrite(): boolean {
    return false;
  }

  /** Also ends the requests under way, which `close` waits for. */
  override abort(): Promise<void> {
    this.#client.close();
    return super.abort();
  }

  /** @internal */
  protected override async load(position: number, length: number, scratch?: Buffer) {
    this.#client.assertWanted();
    const total = await this.measure();
    const count = Math.max(0, Math.min(length, total - position));
    const result = scratch?.subarray(0, count) ?? Buffer.allocUnsafeSlow(count);
    for (let done = 0; done < count;) {
      const window = this.#windowAt(position + done, count - done, total);
      done += (await window.bytes).copy(result, done, position + done - window.start);
    }
    return result;
  }

  /** @internal */
  protected override async measure(): Promise<number> {
    return this.#client.object?.length ?? 0;
  }

  /** @internal */
  protected override async dispose(): Promise<void> {
    this.#windows = [];
  }

  /** @internal */
  override async [revision](): Promise<Revision> {
    const { etag, lastModified, length } = this.#client.object ?? {};
    const modified = Date.parse(lastModified ?? "");
    return {
      id: etag && !etag.startsWith("W/") ? [etag, length].join() : undefined,
      modified: Number.isNaN(modified) ? undefined : new Date(modified),
    };
  }

  #windowAt(position: number, needed: number, total: number): Window {
    let window = this.#windows.find(({ start, end }) => start <= position && position < end);
    // A read that starts where a window ends continues a run, and takes that window's place.
    const used = window ?? this.#windows.find(({ end }) => end === position);
    if (!window) {
      const ahead = used ? 2 * (used.end - used.start) : 0;
      const size = Math.min(Math.max(needed, ahead), MAX_WINDOW, total - position);
      const fetched = {
        start: position,
        end: position + size,
        bytes: this.#client.fetch(position, size),
      };
      fetched.bytes.catch(() => (this.#windows = this.#windows.filter((each) => each !== fetched)));
      window = fetched;
    }
    this.#windows = [...this.#windows.filter((each) => each !== used), window].slice(-MAX_WINDOWS);
    return window;
  }
}
