import { HEADER_SIZE, IV_SIZE } from "../formats/sealed/header.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { openChunk } from "../formats/sealed/portable/chunks.js";
import type { UrlSource } from "../store/http/address.js";
import type { HttpStreamOptions } from "../store/http/range-client.js";
import { rangeMethods } from "../view/ranges.js";
import { toDecryptSettings } from "./options.js";
import type { DecryptOptions } from "./options.js";
import { Reader } from "./reader.js";
import { openSource } from "./source.js";
import { unlock } from "./unlock.js";

export interface OpenSealedOptions extends DecryptOptions, HttpStreamOptions {}

/** An open Sealed file holds no connection between reads, so it needs no closing. */
export interface SealedFile {
  /** This is the length of the plaintext, which has been verified. */
  readonly size: number;
  /** Returns verified plaintext. The result is short only where the file ends. */
  readAt(position: number, length: number): Promise<Bytes>;
  /** Streams a range of the plaintext, or all of it. `end` is inclusive. */
  stream(range?: { start?: number; end?: number }): ReadableStream<Bytes>;
  /** @internal This value changes with every commit, and reveals nothing about the plaintext. */
  readonly etag?: string;
}

/**
 * Opens a Sealed file at a URL or in a Blob for reading, and verifies its header and its length.
 *
 * @example
 * ```js
 * import { openAsBlob, readFileSync } from "node:fs";
 * import { openSealed, parseKey } from "seekcrypt/web";
 *
 * const key = parseKey(readFileSync("media.key"));
 * const film = await openSealed(await openAsBlob("vault/film.mp4.enc"), { key });
 * console.log((await film.readAt(1_000_000, 4096)).length); // => 4096
 * ```
 */
export async function openSealed(
  urlOrBlob: UrlSource | Blob,
  options: OpenSealedOptions,
): Promise<SealedFile> {
  const settings = toDecryptSettings(options, "headers timeout retries");
  const { signal } = settings;
  signal?.throwIfAborted();
  const source = await openSource(urlOrBlob, HEADER_SIZE, options);
  const file = await unlock(source.head, settings);

  const lastIndex = file.layout.chunkAt(file.layout.plainSizeOf(source.size));
  const offset = file.layout.storedOffsetOf(lastIndex);
  const stored = await source.read(offset, source.size - offset);
  const reader = new Reader(source, file, await openChunk(file, lastIndex, stored), signal);
  signal?.throwIfAborted();
  // Every commit encrypts the last chunk again under a new IV, so that IV identifies the content.
  const etag = `"${btoa(String.fromCharCode(...stored.subarray(0, IV_SIZE)))}"`;
  return Object.freeze({ ...rangeMethods(reader), etag });
}
