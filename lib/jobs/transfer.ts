import { Readable } from "node:stream";
import { checkBoolean, checkObject } from "../common/checks/arguments.js";
import { quoted } from "../common/text/quoting.js";
import { warnOnce } from "../common/warnings.js";
import type { CipherOptions, Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { isPath } from "../store/disk.js";
import { isWebAddress } from "../streams/hints.js";
import { checkFileOptions } from "./file-options.js";
import type { FileOptions } from "./file-options.js";
import { withInput } from "./io/input.js";
import type { JobSource } from "./io/input.js";
import { owningStreams } from "./io/operands.js";
import type { JobTarget } from "./io/output.js";
import { warnOfNotices } from "./notices.js";
import type { FileResult } from "./notices.js";
import { checkPlainPath, needsVault, placeToRead, placeToWrite, revealError } from "./places.js";
import type { ByteRange, Route } from "./recode.js";
import { transfer } from "./transfer-file.js";
import { refuseVault } from "./vault/find.js";

export type { ByteRange, FileOptions };

export interface DecryptFileOptions extends FileOptions {
  /** Decrypt only this part of the plaintext. The source must be able to seek. */
  range?: ByteRange;
}

/** The options describe the source; `to` describes the new file. */
export interface ConvertOptions extends FileOptions {
  /**
   * How the new file is encrypted. Its secret, recovery key and context default to the source's.
   */
  to?: Pick<
    CipherOptions,
    "key" | "password" | "recoveryKey" | "context" | "chunkSize" | "scryptCost"
  >;
  /** Accept a source whose chunks come from different commits, which is otherwise an error. */
  acceptMixed?: boolean;
}

/**
 * Encrypts a file of any size in a fixed amount of memory. The target appears whole, or not at all.
 *
 * @example
 * ```js
 * import { encryptFile, readKeyFile } from "seekcrypt";
 *
 * await encryptFile("film.mp4", "film.mp4.enc", { key: await readKeyFile("media.key") });
 * ```
 */
export async function encryptFile(
  source: JobSource,
  target: JobTarget,
  options: FileOptions,
): Promise<void> {
  await owningStreams([source, target], () =>
    transferAndTell(source, target, { to: settingsFor(options, true) }, options),
  );
}

/**
 * Decrypts a file. A target file appears only after every chunk has been verified.
 *
 * @example
 * ```js
 * import { decryptFile, readKeyFile } from "seekcrypt";
 *
 * await decryptFile("vault/film.mp4.enc", "copy.mp4", { key: await readKeyFile("media.key") });
 * ```
 */
export async function decryptFile(
  source: JobSource,
  target: JobTarget,
  options: DecryptFileOptions,
): Promise<void> {
  await owningStreams([source, target], () =>
    transferAndTell(
      source,
      target,
      { from: settingsFor(options, false), range: options.range },
      options,
    ),
  );
}

/**
 * Re-encrypts a file of any format as a fresh Sealed one. No plaintext touches the disk.
 *
 * @example
 * ```js
 * import { convertFile, generateKey, readKeyFile } from "seekcrypt";
 *
 * const options = { key: await readKeyFile("media.key"), to: { key: generateKey() } };
 * await convertFile("vault/film.mp4.enc", "fresh.enc", options);
 * ```
 */
export async function convertFile(
  source: JobSource,
  target: JobTarget,
  options: ConvertOptions,
): Promise<void> {
  await owningStreams([source, target], () =>
    transferAndTell(source, target, conversionOf(options), options),
  );
}

export function conversionOf(options: ConvertOptions): Route & { from: Settings; to: Settings } {
  checkObject("options", options);
  const from = settingsFor({ ...options, recoveryKey: undefined }, false);
  const { to: wanted = {} } = options;
  checkObject("to", wanted);
  const { key, password } = (wanted.key ?? wanted.password) === undefined ? options : wanted;
  const recoveryKey = wanted.recoveryKey ?? options.recoveryKey;
  const { stretchCache, signal } = from;
  const secret = { key, password, recoveryKey, stretchCache, signal };
  const context = wanted.context ?? options.context;
  const to = settingsFor({ ...wanted, ...secret, context, format: "sealed" }, true);
  return { from, to, acceptMixed: checkBoolean("acceptMixed", options.acceptMixed ?? false) };
}

/**
 * Encrypts, decrypts or converts one file for the public functions. Those resolve to nothing, so
 * the result's notices become process warnings, unless `onResult` is there to receive them.
 */
async function transferAndTell(
  source: JobSource,
  target: JobTarget,
  route: Route,
  options: FileOptions,
): Promise<void> {
  checkFileOptions(options, route);
  if (options.hideNames && route.to && !isPath(target)) throw needsVault();
  const hidesName = Boolean(options.hideNames && route.to);
  // A Readable source is piped before the vault is opened, which takes a while. Otherwise a `data`
  // listener elsewhere could start the stream flowing, and the job would miss its first bytes.
  const result = await (hidesName && source instanceof Readable
    ? withInput(source, false, (input) =>
        transferByPlainPaths(input.pieces(), target, route, options),
      )
    : transferByPlainPaths(source, target, route, options));
  if (options.onResult) options.onResult(result);
  else warnOfNotices(result.notices);
}

async function transferByPlainPaths(
  source: JobSource,
  target: JobTarget,
  route: Route,
  options: FileOptions,
): Promise<FileResult> {
  // A web address is not checked as a path here. Opening the source rejects it later, with an error
  // that explains how to read from the web.
  const isLocal = isPath(source) && !isWebAddress(source);
  const from = isLocal ? checkPlainPath("source", source) : undefined;
  const to = isPath(target) ? checkPlainPath("target", target) : undefined;
  const hidesName = to !== undefined && options.hideNames && route.to;
  if (to !== undefined && !hidesName) refuseVault(to, route.to ? "ciphertext" : "plaintext");
  const input = from === undefined ? undefined : await placeToRead(from, "file", route.from);
  const output = hidesName ? await placeToWrite(to, "file", route.to, options) : undefined;
  const places = [input ?? [], output ?? []].flat();
  try {
    const result = await transfer(input?.path ?? source, output?.path ?? target, route, options);
    const lacksKey = output?.problems.length && !result.notices.includes("noFreeSlot");
    if (lacksKey) result.notices.push("noFreeSlot");
    for (const { path, message } of places.flatMap(({ warnings }) => warnings)) {
      warnOnce("SEEKCRYPT_VAULT", `${quoted(path)}: ${message}`);
    }
    return result;
  } catch (error) {
    throw revealError(error, places);
  }
}
