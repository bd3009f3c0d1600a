import { checkObject, checkOneOf } from "../common/arguments.js";
import { FormatError, IntegrityError } from "../common/errors.js";
import { warnOfNearMisses } from "../common/near-misses.js";
import { HEADER_SIZE, IV_SIZE, MAGIC, parseHeader } from "../formats/sealed/header.js";
import type { UrlSource } from "../store/http/address.js";
import type { HttpStreamOptions } from "../store/http/range-client.js";
import { codecOf } from "./codec.js";
import { toSecret, unlock } from "./keys.js";
import type { SecretOptions } from "./keys.js";
import { Reader } from "./reader.js";
import { sealedFile } from "./sealed-file.js";
import type { SealedFile } from "./sealed-file.js";
import { openSource } from "./source.js";

export interface OpenSealedOptions extends SecretOptions, HttpStreamOptions {}

/** Opens a Sealed file for reading, and checks its header and its length. */
export async function openSealed(
  urlOrBlob: UrlSource | Blob,
  options: OpenSealedOptions,
): Promise<SealedFile> {
  checkObject("options", options);
  warnOfNearMisses(Object.keys(options), "key fileKey context headers timeout retries signal");
  checkOneOf("format", (options as { format?: unknown }).format ?? "sealed", ["sealed"]);
  const secret = toSecret(options);
  const { signal } = options;
  signal?.throwIfAborted();
  const source = await openSource(urlOrBlob, HEADER_SIZE, options);
  assertSealed(source.head);
  const { version, chunkSize } = parseHeader(source.head);
  const codec = codecOf(version, chunkSize, await unlock(source.head, version, secret));

  const index = codec.layout.chunkAt(codec.layout.plainSizeOf(source.size));
  const offset = codec.layout.storedOffsetOf(index);
  const stored = await source.read(offset, source.size - offset);
  const reader = new Reader(source, codec, await codec.open(index, stored), signal);
  signal?.throwIfAborted();
  // Every commit reseals the last chunk, under a new random IV.
  return sealedFile(reader, `"${btoa(String.fromCharCode(...stored.subarray(0, IV_SIZE)))}"`);
}

function assertSealed(head: Uint8Array): void {
  const hasMagic = MAGIC.every((byte, i) => byte === (head[i] ?? byte));
  // A power cut can leave zeros where the header of an unfinished file was going to be.
  if (!hasMagic && head.some(Boolean)) {
    throw new FormatError(
      "ERR_FORMAT",
      "This is not a Sealed file, the only kind that opens here.",
    );
  }
  if (!hasMagic || head.length < HEADER_SIZE) {
    throw new IntegrityError("ERR_TRUNCATED", "The Sealed data is cut short: it has no header.");
  }
}
