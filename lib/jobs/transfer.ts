import { checkBoolean, checkObject } from "../common/arguments.js";
import type { CipherOptions, Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { checkPath, isPath } from "../store/disk.js";
import { ifOffered } from "../store/platform.js";
import { checkFileOptions } from "./file-options.js";
import type { FileOptions } from "./file-options.js";
import { withInput } from "./io/input.js";
import type { JobSource } from "./io/input.js";
import { owningStreams } from "./io/operands.js";
import { needsFiles, withOutput } from "./io/output.js";
import type { JobTarget } from "./io/output.js";
import { examineTarget, statusAt } from "./io/target-path.js";
import { warnOfNotices } from "./notices.js";
import type { FileResult, Notice } from "./notices.js";
import { recode } from "./recode.js";
import type { ByteRange, Route } from "./recode.js";
import { targetFacts } from "./update/facts.js";
import { updateInPlace } from "./update/update.js";

export type { ByteRange, FileOptions };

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
    transferAndTell(source, target, { to: settingsFor(options, true) }, options),
  );
}

/** Decrypts a file. A target file appears only once every chunk has passed. */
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

/** Re-encrypts a file of any format as a fresh Sealed one. No plaintext touches the disk. */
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

/** As `transfer`, for a public function, which resolves to nothing. */
async function transferAndTell(
  source: JobSource,
  target: JobTarget,
  route: Route,
  options: FileOptions,
): Promise<void> {
  const result = await transfer(source, target, route, options);
  if (options.onResult) options.onResult(result);
  else warnOfNotices(result.notices);
}

/** Takes one source along a route to its target. Every job on a whole file comes through here. */
export async function transfer(
  source: JobSource,
  target: JobTarget,
  route: Route,
  given: FileOptions,
): Promise<FileResult> {
  checkFileOptions(given, route);
  given.signal?.throwIfAborted();
  let options = given;
  // Only an update waits here, since a stream must be taken hold of in the caller's turn.
  if (given.update) {
    const result = await updateInPlace(source, target, route, given);
    if (!("mustWrite" in result)) return result;
    options = { ...given, overwrite: true, targetTimes: result.mustWrite };
  }
  if (options.dryRun) checkWithoutWriting(source, target, options);

  const notices: Notice[] = [];
  await withInput(source, route.from?.format.journaled ?? false, async (input) => {
    const isReplacing = options.overwrite && isPath(target) && !options.dropSecondSecret;
    if (isReplacing && (await wouldLoseSecret(checkPath("target", target), route))) {
      notices.push("lostSecondSecret");
    }
    if (options.dryRun) return;
    const found = await withOutput(target, input, options, (output) =>
      recode(input, output, route, options),
    );
    notices.push(...found.filter((each) => each !== "oneSecret" || !options.dropSecondSecret));
  });
  return { change: "write", wasUpToDate: false, notices };
}

/** Throws what the job would throw for its operands. A stream would be used up, so it is refused. */
function checkWithoutWriting(source: JobSource, target: JobTarget, options: FileOptions): void {
  if (!isPath(source) || !isPath(target)) throw needsFiles("dryRun");
  const { overwrite = false, isDerived } = options;
  const rules = { overwrite, source: statusAt(checkPath("source", source)), isNamed: !isDerived };
  const found = examineTarget(checkPath("target", target), rules);
  if (!rules.source.isFile() || "status" in found) throw needsFiles("dryRun");
}

/** Whether the file at `path` has a second secret that the route's new file will not have. */
async function wouldLoseSecret(path: string, { to }: Route): Promise<boolean> {
  if (!to || !ifOffered(() => statusAt(path))?.isFile()) return false;
  return (await targetFacts(path, to)).secondSecret === "other";
}
