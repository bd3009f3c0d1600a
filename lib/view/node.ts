import { createHash, randomBytes } from "node:crypto";
import { checkOneOf, wrongType } from "../common/checks/arguments.js";
import { copyOf, NO_BYTES } from "../common/bytes.js";
import { checkOptions } from "../common/checks/option-names.js";
import { ctr, hkdf, hmac } from "../common/primitives.js";
import type { WebBuffer } from "../common/web-types/returned-bytes.js";
import type { WebReadable } from "../common/web-types/web-streams.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import type { Primitives } from "../formats/sealed/portable/primitives.js";
import { hasSlotFor, isMarkedFor, unwrapFileKey, wrapFileKey } from "../formats/sealed/slots.js";
import type { CipherOptions, Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { limitAllowing } from "../keys/password.js";
import { wrappersOf } from "../keys/secret.js";
import { isBlob } from "../store/blob-store.js";
import type { BlobLike } from "../store/blob-store.js";
import { checkPath, isPath } from "../store/disk.js";
import { fileSource } from "./file-source.js";
import { openView } from "./open.js";
import type { ViewSecret } from "./open.js";
import { blobSource } from "./source.js";
import { parseState } from "./state.js";

export interface EncryptedViewOptions extends Pick<
  CipherOptions,
  "key" | "password" | "recoveryKey" | "context" | "chunkSize" | "scryptCost" | "maxScryptCost"
> {
  /** Give the `state` of an earlier view of this source, to get the same encrypted bytes again. */
  resume?: Uint8Array | null | undefined;
  /** Aborting this signal cancels the `encryptedView` call, and every later read of the view. */
  signal?: AbortSignal;
}

/** A view is an encrypted file whose bytes are computed when they are read. It needs no closing. */
export interface EncryptedView {
  /** This is the length of the encrypted file. */
  readonly size: number;
  /**
   * Pass these bytes as the `resume` option to recreate this view later. If the view was made with
   * a public key, they contain the file's key and must be kept secret.
   */
  readonly state: WebBuffer;
  /** Returns bytes of the encrypted file. The result is short only where that file ends. */
  readAt(position: number, length: number): Promise<WebBuffer>;
  /** Streams a range of the encrypted file, or all of it. `end` is inclusive. */
  stream(range?: { start?: number; end?: number }): WebReadable;
}

/**
 * Presents a plain file or Blob as a Sealed file, any part of which can be read in any order. A
 * part has the same bytes each time it is read, so an upload can retry it, or resume after a restart.
 *
 * @example
 * ```js
 * import { encryptedView, generateKey } from "seekcrypt";
 *
 * const key = generateKey();
 * const view = await encryptedView("film.mp4", { key });
 * const part = await view.readAt(5_000_000, 1000);
 *
 * const resumed = await encryptedView("film.mp4", { key, resume: view.state });
 * console.log(part.equals(await resumed.readAt(5_000_000, 1000))); // => true
 * ```
 */
export async function encryptedView(
  source: string | URL | BlobLike,
  options: EncryptedViewOptions,
): Promise<EncryptedView> {
  if (!isPath(source) && !isBlob(source))
    throw wrongType("source", "a path, a file URL, a Blob or a File", source);
  checkOptions("cipher", options);
  checkOneOf("format", (options as CipherOptions).format ?? "sealed", ["sealed"]);
  const settings = settingsFor(options, true);
  const resume = parseState(options.resume);
  const plain = isPath(source)
    ? await fileSource(checkPath("source", source, true))
    : blobSource(source);
  return openView(plain, {
    primitives: nodePrimitives,
    allocate: (length) => Buffer.allocUnsafeSlow(length),
    secret: viewSecretOf(settings),
    context: new Uint8Array(settings.context ?? NO_BYTES),
    chunkSize: settings.chunkSize,
    resume,
    signal: settings.signal,
  });
}

const nodePrimitives: Primitives = {
  hmacWith:
    async (key) =>
    async (...parts) =>
      hmac(key, ...parts) as Bytes,
  ctrWith: async (key) => async (iv, data) => ctr(key, iv, data) as Bytes,
  hkdf: async (secret, salt, info, size) => hkdf(secret, salt, info, size) as Bytes,
  sha256: async (data) => createHash("sha256").update(data).digest(),
  randomBytes: (size) => randomBytes(size),
};

/** If the caller gave several keys, the first makes a view, and only that key resumes one. */
function viewSecretOf(settings: Settings): ViewSecret {
  const [wrapper] = wrappersOf(settings.secret);
  const { scryptCost, maxScryptCost = scryptCost && limitAllowing(scryptCost) } = settings;
  const resuming: Settings = { ...settings, secret: { wrappers: [wrapper] }, maxScryptCost };
  return {
    isPublicKey: !wrapper.unwrap,
    coversRecoveryKey: async (slots) =>
      !settings.recoveryKey || hasSlotFor(slots.map(copyOf), settings.recoveryKey, resuming),
    wrap: (fileKey) => wrapFileKey(copyOf(fileKey), settings),
    unwrap: async (slots) => (await unwrapFileKey(slots.map(copyOf), resuming)).fileKey as Bytes,
    recognises: async (slot) => isMarkedFor(copyOf(slot), wrapper),
    agreeWithSelf: async () => wrapper.agreeWithSelf?.() ?? NO_BYTES,
  };
}
