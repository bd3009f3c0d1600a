import { checkBoolean, checkObject } from "../common/arguments.js";
import type { CipherOptions, Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import type { JobOptions } from "../streams/transforms.js";
import { withInput } from "./io/input.js";
import type { JobSource } from "./io/input.js";
import { owningStreams } from "./io/operands.js";
import { withOutput } from "./io/output.js";
import type { JobTarget, OutputOptions } from "./io/output.js";
import type { RunOptions } from "./parallel/runner.js";
import { checkThreads } from "./parallel/workers.js";
import { recode } from "./recode.js";
import type { ByteRange, Route } from "./recode.js";
import { planUpdate } from "./update.js";
import type { UpdateOptions } from "./update.js";

export type { ByteRange };

export interface FileOptions extends JobOptions, RunOptions, OutputOptions, UpdateOptions {}

export interface DecryptFileOptions extends FileOptions {
  /** Decrypt only this part of the plaintext. The source must be able to seek. */
  range?: ByteRange;
}

/** The options describe the source; `to` describes the new file. */
export interface ConvertOptions extends FileOptions {
  /** Its secret, recovery key and context are those above unless you give others. */
  to?: Pick<
    CipherOptions,
    "key" | "password" | "recoveryKey" | "context" | "chunkSize" | "scryptCost"
  >;
  /** Take a source that mixes versions as it is, and give it a new digest. */
  acceptMixed?: boolean;
}

/** Encrypts a file of any size in flat memory. The target appears whole, or not at all. */
export async function encryptFile(
  source: JobSource,
  target: JobTarget,
  options: FileOptions,
): Promise<void> {
  await owningStreams([source, target], () =>
    transfer(source, target, { to: settingsFor(options, true) }, options),
  );
}

/** Decrypts a file. A target file appears only once every chunk has passed. */
export async function decryptFile(
  source: JobSource,
  target: JobTarget,
  options: DecryptFileOptions,
): Promise<void> {
  await owningStreams([source, target], () =>
    transfer(source, target, { from: settingsFor(options, false), range: options.range }, options),
  );
}

/** Re-encrypts a file of any format as a fresh Sealed one. No plaintext touches the disk. */
export async function convertFile(
  source: JobSource,
  target: JobTarget,
  options: ConvertOptions,
): Promise<void> {
  await owningStreams([source, target], () =>
    transfer(source, target, conversionOf(options), options),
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

export async function transfer(
  source: JobSource,
  target: JobTarget,
  route: Route,
  given: FileOptions,
): Promise<void> {
  checkThreads(given.threads);
  given.signal?.throwIfAborted();
  // No `await` otherwise: a stream must be taken hold of in the caller's turn.
  const isUpdate = checkBoolean("update", given.update ?? false);
  const options = isUpdate ? await planUpdate(source, target, route, given) : given;
  if (!options) return given.onUnchanged?.();
  await withInput(source, route.from?.format.journaled ?? false, (input) =>
    withOutput(target, input, options, (output) => recode(input, output, route, options)),
  );
}
