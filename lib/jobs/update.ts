import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { badOption } from "../common/errors.js";
import type { Settings } from "../formats/settings.js";
import { assertHeader } from "../formats/table.js";
import { checkPath, isPath } from "../store/disk.js";
import type { Stamp } from "../store/disk.js";
import { realPathOf, systemPath } from "../store/file-names.js";
import { journalPathOf, readStart } from "../store/sidecar.js";
import { PERMISSION_BITS, setAttributes } from "./io/attributes.js";
import { checkOutputOptions, needsFiles } from "./io/output.js";
import { examineTarget, statusAt } from "./io/target-path.js";
import type { Route } from "./recode.js";
import { LONGEST_STEP, TimeSteps } from "./time-steps.js";
import type { FileOptions } from "./transfer.js";

// An update gives each target the modification time of its source. The two are the same for as
// long as their times and plaintext sizes are, which takes no secret to see.

/** Node sets times in microseconds, and file systems keep nanoseconds. */
const SAME_TIME = 0.0015;

export interface UpdateOptions {
  /**
   * Replace the target only if the source has another size or modification time, and give the
   * target that time. Both must be files, given by their paths.
   */
  update?: boolean;
  /** @internal Is told that the target was up to date. */
  onUnchanged?: () => void;
  /** @internal Shared by the files of one job. */
  timeSteps?: TimeSteps;
}

/** The options to write the target with, or undefined if it is up to date. */
export async function planUpdate(
  sourcePath: unknown,
  targetPath: unknown,
  route: Route,
  options: FileOptions,
): Promise<FileOptions | undefined> {
  checkOutputOptions(options);
  if (route.range) throw badOption(TypeError, "update", "must not go with a range");
  if (!isPath(sourcePath) || !isPath(targetPath)) throw needsFiles("update");
  const source = fileAt(checkPath("source", sourcePath));
  const path = checkPath("target", targetPath);
  const rules = { overwrite: true, source: source.status, isNamed: !options.isDerived };
  const found = examineTarget(path, rules);
  if (!source.status.isFile() || "status" in found) throw needsFiles("update");

  const { atimeMs, mtimeMs } = source.status;
  const { timeSteps = new TimeSteps() } = options;
  const step = () => timeSteps.of(dirname(found.kind === "file" ? found.path : path));
  const isWithin = async (steps: number, time: number) => {
    const gap = Math.abs(time - mtimeMs);
    return gap < steps * LONGEST_STEP && gap < steps * (await step());
  };
  // After the status is taken: a commit that is under way need not move the time again.
  const isBeingEdited =
    route.from && existsSync(systemPath(journalPathOf(realPathOf(source.path))));

  if (found.kind === "file" && !isBeingEdited) {
    const target = fileAt(found.path);
    const time = target.status.mtimeMs;
    const isSameTime = Math.abs(time - mtimeMs) < SAME_TIME || (await isWithin(1, time));
    if (isSameTime && isSameSize(source, target, route)) {
      if (options.preserve) keepMode(target, options.mode ?? source.status.mode & PERMISSION_BITS);
      return undefined;
    }
  }
  // Where the next change might not show, a time that is too early makes the next run look again.
  const isSettled = !isBeingEdited && !(await isWithin(2, Date.now()));
  const targetTimes = { atimeMs, mtimeMs: isSettled ? mtimeMs : mtimeMs - 2 * LONGEST_STEP };
  return { ...options, overwrite: true, targetTimes };
}

interface File {
  path: string;
  status: Stamp;
}

function fileAt(path: string): File {
  return { path, status: statusAt(path) };
}

function keepMode({ path, status }: File, mode: number): void {
  if ((status.mode & PERMISSION_BITS) !== mode) setAttributes(path, undefined, mode);
}

function isSameSize(source: File, target: File, { from, to }: Route): boolean {
  try {
    const [read, written] = [from && layoutOf(source, from), to && layoutOf(target, to)];
    const [sourceSize, targetSize] = [source.status.size, target.status.size];
    const plainSize = read ? (written?.plainSizeOf(targetSize) ?? targetSize) : sourceSize;
    // Padding hides a few bytes of the plaintext's size, so it is also checked the other way.
    const holdsIt = (layout: typeof read, size: number) =>
      !layout || layout.plainSizeOf(size) === plainSize || layout.storedSizeOf(plainSize) === size;
    return holdsIt(read, sourceSize) && holdsIt(written, targetSize);
  } catch {
    // A target that is cut or foreign is made again. A source that is, fails its job.
    return false;
  }
}

function layoutOf({ path }: File, { format }: Settings) {
  const header = readStart(path, format.headerSize);
  assertHeader(format, header);
  return format.describe(header).layout;
}
