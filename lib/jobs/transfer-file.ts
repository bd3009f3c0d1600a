import { dirname } from "node:path";
import { checkPath, isPath } from "../store/disk.js";
import { tryOrUndefined } from "../common/errors.js";
import { checkFileOptions } from "./file-options.js";
import type { FileOptions } from "./file-options.js";
import { withInput } from "./io/input.js";
import type { JobSource } from "./io/input.js";
import { needsFiles, withOutput } from "./io/output.js";
import type { JobTarget } from "./io/output.js";
import { examineTarget, statusAt } from "./io/target-path.js";
import { assertCouldWriteIn } from "./io/write-access.js";
import type { FileResult, Notice } from "./notices.js";
import { recode } from "./recode.js";
import type { Route } from "./recode.js";
import { targetFacts } from "./update/facts.js";
import { updateInPlace } from "./update/update.js";

/**
 * Encrypts, decrypts or re-encrypts one source into its target, as `route` says, and applies the
 * options `update` and `dryRun`.
 */
export async function transfer(
  source: JobSource,
  target: JobTarget,
  route: Route,
  given: FileOptions,
): Promise<FileResult> {
  checkFileOptions(given, route);
  given.signal?.throwIfAborted();
  let options = given;
  // If the source is a stream, nothing may be awaited before `withInput` below adds its error
  // listener, or an early error of the stream would go unhandled. The `update` branch does await,
  // which is safe because `updateInPlace` refuses any source that is not a path.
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

/**
 * For a dry run: throws the errors that the real job would throw about its source and target.
 * Streams are refused, because checking one would use it up.
 */
function checkWithoutWriting(source: JobSource, target: JobTarget, options: FileOptions): void {
  if (!isPath(source) || !isPath(target)) throw needsFiles("dryRun");
  const { overwrite = false, isDerived } = options;
  const rules = { overwrite, source: statusAt(checkPath("source", source)), isNamed: !isDerived };
  const found = examineTarget(checkPath("target", target), rules);
  if (!rules.source.isFile() || "status" in found) throw needsFiles("dryRun");
  assertCouldWriteIn(dirname(checkPath("target", target)), options.preserve && options.isOneOfMany);
}

/** Whether the file at `path` has a second secret that its replacement would not have. */
async function wouldLoseSecret(path: string, { to }: Route): Promise<boolean> {
  if (!to || !tryOrUndefined(() => statusAt(path))?.isFile()) return false;
  return (await targetFacts(path, to)).secondSecret === "other";
}
