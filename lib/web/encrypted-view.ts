import { wrongType } from "../common/checks/arguments.js";
import { ignoring } from "../common/errors.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { limitAllowing } from "../keys/password.js";
import { isBlob } from "../store/blob-store.js";
import { openView } from "../view/open.js";
import type { ViewSecret } from "../view/open.js";
import { blobSource } from "../view/source.js";
import { parseState } from "../view/state.js";
import { isPublicKey, toEncryptSettings } from "./options.js";
import type { EncryptOptions, EncryptSettings } from "./options.js";
import { webCrypto } from "./primitives.js";
import { isMarkedFor, unwrapFileKey, wrapFileKey } from "./slots.js";
import { agreeWithSelf, publicBytesOf } from "./x25519.js";

export interface EncryptedViewOptions extends EncryptOptions {
  /** Give the `state` of an earlier view of this source, to get the same encrypted bytes again. */
  resume?: Uint8Array | null | undefined;
}

/** A view is an encrypted file whose bytes are computed when they are read. It needs no closing. */
export interface EncryptedView {
  /** This is the length of the encrypted file. */
  readonly size: number;
  /**
   * Pass these bytes as the `resume` option to recreate this view later. If the view was made with
   * a public key, they contain the file's key and must be kept secret.
   */
  readonly state: Bytes;
  /** Returns bytes of the encrypted file. The result is short only where that file ends. */
  readAt(position: number, length: number): Promise<Bytes>;
  /** Streams a range of the encrypted file, or all of it. `end` is inclusive. */
  stream(range?: { start?: number; end?: number }): ReadableStream<Bytes>;
}

/**
 * Presents a Blob or a File as a Sealed file, any part of which can be read in any order. A part
 * has the same bytes each time it is read, so an upload can retry it, or resume after a reload.
 *
 * @example
 * ```js
 * import { encryptedView, generateKey } from "seekcrypt/web";
 *
 * const view = await encryptedView(new Blob(["hello"]), { key: generateKey() });
 * console.log(view.size); // => 309
 * console.log((await view.readAt(300, 100)).length); // => 9
 * ```
 */
export async function encryptedView(
  source: Blob,
  options: EncryptedViewOptions,
): Promise<EncryptedView> {
  if (!isBlob(source)) throw wrongType("source", "a Blob or a File", source);
  const settings = toEncryptSettings(options, "resume");
  return openView(blobSource(source), {
    primitives: webCrypto,
    allocate: (length) => new Uint8Array(length),
    secret: viewSecretOf(settings),
    context: settings.context,
    chunkSize: settings.chunkSize,
    resume: parseState(options.resume),
    signal: settings.signal,
  });
}

function viewSecretOf(settings: EncryptSettings): ViewSecret {
  const {
    secret,
    recoveryKey,
    signal,
    maxScryptCost = limitAllowing(settings.scryptCost),
  } = settings;
  const key = secret.kind === "public-key" ? secret.key : undefined;
  return {
    isPublicKey: isPublicKey(secret),
    async coversRecoveryKey(slots) {
      if (!recoveryKey) return true;
      if (recoveryKey.kind !== "public-key") {
        const opening = unwrapFileKey(slots, [recoveryKey], { maxScryptCost, signal });
        return (await opening.catch(ignoring("ERR_WRONG_KEY"))) !== undefined;
      }
      const recipient = await publicBytesOf(recoveryKey.key);
      return (await Promise.all(slots.map((slot) => isMarkedFor(slot, recipient)))).includes(true);
    },
    wrap: (fileKey) => wrapFileKey(fileKey, settings),
    unwrap: (slots) => unwrapFileKey(slots, [secret], { maxScryptCost, signal }),
    recognises: async (slot) => key !== undefined && isMarkedFor(slot, await publicBytesOf(key)),
    agreeWithSelf: async () => (key?.type === "private" ? agreeWithSelf(key) : new Uint8Array(0)),
  };
}
