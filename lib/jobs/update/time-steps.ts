import { rmSync, statSync, writeFileSync } from "node:fs";
import { systemPath } from "../../store/file-names.js";
import { PRIVATE_MODE, setAttributes } from "../io/attributes.js";
import { withPartialPath } from "../io/partial-files.js";

/** The coarsest resolution of file times, in milliseconds, which is that of FAT. */
export const LONGEST_STEP = 2000;
/**
 * The mtimes that are set on a test file to measure rounding. One lies just after a multiple of
 * `LONGEST_STEP`, and one just before the next. So one of them moves by a whole step, whether the
 * file system rounds up or down.
 */
const PROBE_TIMES = [1e12 + 0.001, 1e12 + LONGEST_STEP - 0.001];

/**
 * Finds out how far each file system may round a file's time, by setting the time of a trial file.
 * It remembers each answer, so make a new one for each job.
 */
export class TimeSteps {
  readonly #byDevice = new Map<number, Promise<number>>();

  /** @param isDryRun A dry run may not write a trial file, so it guesses the step instead. */
  constructor(private readonly isDryRun = false) {}

  /**
   * Resolves to the resolution of mtimes on the folder's file system, in milliseconds. It is 0 if
   * that cannot be measured, so that any difference between two mtimes then counts as a change.
   */
  of(folder: string): Promise<number> {
    if (this.isDryRun) return Promise.resolve(guess(folder));
    const { dev } = statSync(systemPath(folder));
    const step = this.#byDevice.get(dev) ?? measure(folder).catch(() => 0);
    this.#byDevice.set(dev, step);
    return step;
  }
}

/**
 * Guesses a folder's time step from its own modification time, without writing anything. Only a
 * file system with coarse times gives a folder a round number of milliseconds.
 */
function guess(folder: string): number {
  const status = statSync(systemPath(folder), { throwIfNoEntry: false });
  if (!status) return 0;
  return [LONGEST_STEP, 1000, 10, 1].find((step) => status.mtimeMs % step === 0) ?? 0;
}

function measure(folder: string): Promise<number> {
  return withPartialPath(folder, async (path) => {
    writeFileSync(systemPath(path), "", { flag: "wx", mode: PRIVATE_MODE });
    try {
      const errors = PROBE_TIMES.map((mtimeMs) => {
        setAttributes(path, { mtimeMs }, undefined);
        return Math.abs(statSync(systemPath(path)).mtimeMs - mtimeMs);
      });
      const step = Math.round(Math.max(...errors));
      return step <= LONGEST_STEP ? step : 0;
    } finally {
      rmSync(systemPath(path));
    }
  });
}
