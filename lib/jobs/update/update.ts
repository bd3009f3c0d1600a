import { dirname } from "node:path";
import { badOption, isVerdict, SecurityError, withAdvice } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import type { Settings } from "../../formats/settings.js";
import { checkPath, isPath } from "../../store/disk.js";
import type { Stamp } from "../../store/stamp.js";
import type { FileOptions } from "../file-options.js";
import { hasCarriedTime, isSameTime, PERMISSION_BITS, setAttributes } from "../io/attributes.js";
import type { Times } from "../io/attributes.js";
import { withInput } from "../io/input.js";
import { needsFiles } from "../io/output.js";
import { examineTarget, statusAt } from "../io/target-path.js";
import type { FileResult } from "../notices.js";
import type { Route } from "../recode.js";
import { plaintextOf, startsWith } from "../same-content.js";
import type { Plaintext } from "../same-content.js";
import { carryTime } from "./carry-time.js";
import { sourceFacts, targetFacts } from "./facts.js";
import { freshnessOf } from "./freshness.js";
import type { FileFacts } from "./freshness.js";
import { addRecoveryKey, canRead, forReading } from "./recovery-key.js";
import { LONGEST_STEP, TimeSteps } from "./time-steps.js";

interface File extends FileFacts {
  path: string;
}

/**
 * Brings a target up to date, as far as that can be done without writing its content.
 * @returns The result, if the target's content was already right. Otherwise `mustWrite`, which
 *   tells the caller to write the target and give it these times.
 */
export async function updateInPlace(
  sourceOperand: unknown,
  targetOperand: unknown,
  route: Route,
  options: FileOptions,
): Promise<FileResult | { mustWrite: Times }> {
  if (route.range) throw badOption(TypeError, "update", "must not go with a range");
  if (!isPath(sourceOperand) || !isPath(targetOperand)) throw needsFiles("update");
  const [from, to] = [checkPath("source", sourceOperand), checkPath("target", targetOperand)];
  const status = statusAt(from);
  const found = examineTarget(to, { overwrite: true, source: status, isNamed: !options.isDerived });
  if (!status.isFile() || "status" in found) throw needsFiles("update");
  const source = { ...fileOf(from, status), ...sourceFacts(from, route.from) };

  const { timeSteps = new TimeSteps(options.dryRun), checksum } = options;
  const folder = dirname(found.kind === "file" ? found.path : to);
  /**
   * Resolves to the mtime resolution of the target's file system. Measuring it writes a test file,
   * so this gives 0 instead if `timeMs` equals the source's mtime, or is too far from it for
   * rounding to matter.
   */
  const stepNear = async (timeMs: number, steps: number) => {
    const isNear = Math.abs(timeMs - source.mtimeMs) < steps * LONGEST_STEP;
    return isNear && !isSameTime(timeMs, source.mtimeMs) ? timeSteps.of(folder) : 0;
  };
  // A source that was modified just now could change again without its rounded mtime changing. So
  // its target gets an earlier mtime on purpose, and the next run will not take it as up to date.
  const now = Date.now();
  const isRecent = Math.abs(now - source.mtimeMs) < 2 * (await stepNear(now, 2));
  const earlier = source.isBeingEdited || isRecent ? 2 * LONGEST_STEP : 0;
  const times = { atimeMs: status.atimeMs, mtimeMs: source.mtimeMs - earlier };
  if (found.kind !== "file") return { mustWrite: times };

  const target = {
    ...fileOf(found.path, statusAt(found.path)),
    ...(await targetFacts(found.path, route.to)),
  };
  const timeStepMs = await stepNear(target.mtimeMs, 1);
  const freshness = freshnessOf(source, target, { checksum, timeStepMs });
  const isSame =
    freshness === "unsure"
      ? await haveSameContent(source, target, route, options)
      : freshness === "fresh";
  if (!isSame) return { mustWrite: times };
  const hasOtherTime =
    !isSameTime(target.mtimeMs, source.mtimeMs) &&
    Math.abs(target.mtimeMs - source.mtimeMs) >= timeStepMs;
  const result = await amend(source, target, hasOtherTime ? times : undefined, route, options);
  return result ?? { mustWrite: times };
}

function fileOf(path: string, status: Stamp): File {
  const { size, mode, mtimeMs } = status;
  return { path, size, mode, mtimeMs, hasCarriedTime: hasCarriedTime(status) };
}

/**
 * Gives a target whose content is right the recovery key, permissions and times that it lacks.
 * Resolves to undefined if only writing the file afresh can give it the recovery key.
 */
async function amend(
  source: File,
  target: File,
  times: Times | undefined,
  { to }: Route,
  options: FileOptions,
): Promise<FileResult | undefined> {
  const { dryRun, preserve, checksum, dropSecondSecret = false } = options;
  const result: FileResult = { change: "none", wasUpToDate: !times || !!checksum, notices: [] };
  const mode = options.mode ?? source.mode & PERMISSION_BITS;
  const newMode = preserve && (target.mode & PERMISSION_BITS) !== mode ? mode : undefined;
  if (times ?? newMode !== undefined) result.change = "setAttributes";

  if (to?.recoveryKey && target.secondSecret !== "recovery key") {
    if (target.secondSecret === "other" && !dropSecondSecret) {
      result.notices.push("noFreeSlot");
    } else {
      if (!canRead(to)) return undefined;
      if (!dryRun) result.notices = await addRecoveryKey(target.path, to, dropSecondSecret);
      Object.assign(result, { change: "addRecoveryKey", wasUpToDate: false });
    }
  }
  if (dryRun) return result;
  setAttributes(target.path, undefined, newMode);
  // chmod updates the ctime, after which `hasCarriedTime` may no longer recognise an mtime that was
  // copied from the source. So `carryTime` sets that mtime again.
  const wanted = times ?? (newMode !== undefined && target.hasCarriedTime ? target : undefined);
  if (wanted) await carryTime(target.path, wanted, to?.format.journaled ?? false);
  return result;
}

async function haveSameContent(source: File, target: File, route: Route, options: FileOptions) {
  if (route.to && !canRead(route.to)) return false;
  let isSourceOpen = false as boolean;
  try {
    return await withPlaintext(source.path, route.from, (wanted) => {
      isSourceOpen = true;
      return withPlaintext(
        target.path,
        route.to && forReading(route.to),
        async (stored) =>
          stored.length === wanted.length && (await startsWith(wanted, stored, options.signal)),
      );
    });
  } catch (error) {
    // A mistyped password must not make a run with checksums encrypt the whole backup again.
    if (options.checksum && error instanceof SecurityError) {
      throw isSourceOpen ? notUnderSecret(target.path) : error;
    }
    // A damaged target counts as different, and is written again. If it is the source that is
    // damaged, that write meets this error again and reports it.
    if (isVerdict(error)) return false;
    throw error;
  }
}

/**
 * The error for a target that the secret does not open. Such a target is not replaced, because the
 * user may have given the wrong secret.
 */
export function notUnderSecret(target: string): Error {
  const message =
    `The secret or the context does not open ${quoted(target)}, so that was not replaced. ` +
    "If they are right, its header is damaged: delete it, and run this again.";
  return withAdvice(new SecurityError("ERR_WRONG_KEY", message), { hopeless: true });
}

function withPlaintext(
  path: string,
  settings: Settings | undefined,
  task: (plaintext: Plaintext) => Promise<boolean>,
): Promise<boolean> {
  return withInput(path, settings?.format.journaled ?? false, async ({ store }) =>
    store ? task(await plaintextOf(store, settings)) : false,
  );
}
