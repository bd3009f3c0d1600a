import { KiB, MiB } from "../../common/bytes.js";
import type { InterruptibleStore, Revision } from "../store.js";
import type { RangeClient } from "./range-client.js";

/** The first request asks for this many bytes, which is enough for the header of any format. */
const FIRST_REQUEST = KiB;
/** Sequential reads double the size of each request, up to this limit. No request is larger. */
const MAX_WINDOW = 8 * MiB;
/** This many fetched ranges are kept, so that as many readers can each have their read-ahead. */
const MAX_WINDOWS = 4;

interface Window {
  start: number;
  end: number;
  bytes: Promise<Buffer>;
}

/** A read-only store over one version of a remote file, which it reads by range requests. */
export class HttpStore implements InterruptibleStore {
  readonly readable = true;
  readonly writable = false;
  readonly seekable = true;
  readonly file = undefined;
  readonly #client: RangeClient;
  /**
   * These are the ranges that have been fetched or requested. The most recently used comes last.
   */
  #windows: Window[];

  private constructor(client: RangeClient, first: Buffer) {
    this.#client = client;
    this.#windows = [{ start: 0, end: first.length, bytes: Promise.resolve(first) }];
  }

  static async open(client: RangeClient): Promise<HttpStore> {
    return new HttpStore(client, await fetchBytes(client, 0, FIRST_REQUEST));
  }

  async read(position: number, length: number, scratch?: Buffer) {
    this.#client.assertWanted();
    const total = await this.size();
    const count = Math.max(0, Math.min(length, total - position));
    const result = scratch?.subarray(0, count) ?? Buffer.allocUnsafeSlow(count);
    for (let done = 0; done < count;) {
      const window = this.#windowAt(position + done, count - done, total);
      done += (await window.bytes).copy(result, done, position + done - window.start);
    }
    return result;
  }

  async size(): Promise<number> {
    return this.#client.object?.length ?? 0;
  }

  async close(): Promise<void> {
    this.#windows = [];
  }

  abort(): Promise<void> {
    return this.close();
  }

  interrupt(): void {
    this.#client.close();
  }

  async revision(): Promise<Revision> {
    const { etag, lastModified, length } = this.#client.object ?? {};
    const modified = Date.parse(lastModified ?? "");
    return {
      id: etag && !etag.startsWith("W/") ? [etag, length].join() : undefined,
      modified: Number.isNaN(modified) ? undefined : new Date(modified),
    };
  }

  #windowAt(position: number, needed: number, total: number): Window {
    let window = this.#windows.find(({ start, end }) => start <= position && position < end);
    // A read that starts where a window ends is sequential, so its new window replaces that one.
    const used = window ?? this.#windows.find(({ end }) => end === position);
    if (!window) {
      const ahead = used ? 2 * (used.end - used.start) : 0;
      const size = Math.min(Math.max(needed, ahead), MAX_WINDOW, total - position);
      const fetched = {
        start: position,
        end: position + size,
        bytes: fetchBytes(this.#client, position, size),
      };
      fetched.bytes.catch(() => (this.#windows = this.#windows.filter((each) => each !== fetched)));
      window = fetched;
    }
    this.#windows = [...this.#windows.filter((each) => each !== used), window].slice(-MAX_WINDOWS);
    return window;
  }
}

/** Fetches `size` bytes into a new Buffer, or fewer if the remote file ends first. */
async function fetchBytes(client: RangeClient, start: number, size: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafeSlow(size);
  return bytes.subarray(0, await client.fetchInto(bytes, start));
}
