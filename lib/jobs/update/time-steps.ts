import { rmSync, statSync, writeFileSync } from "node:fs";
import { systemPath } from "../../store/file-names.js";
import { PRIVATE_MODE, setAttributes } from "../io/attributes.js";
import { withPartialPath } from "../io/partial-files.js";

/** FAT's, in milliseconds. No file system has a longer one. */
export const LONGEST_STEP = 2000;
/** Just after one such step and just before the next, for those that round up and down. */
const PROBE_TIMES = [1e12 + 0.001, 1e12 + LONGEST_STEP - 0.001];

/** Finds out by trial how far each file system may round a file's time. It lasts for one job. */
export class TimeSteps {
  readonly #byDevice = new Map<number, Promise<number>>();

  /** @param isDryRun A dry run may not write the file of a trial, so it has to guess. */
  constructor(private readonly isDryRun = false) {}

  /** In milliseconds. 0 where the trial fails, so that any difference in time counts. */
  of(folder: string): Promise<number> {
    if (this.isDryRun) return Promise.resolve(guess(folder));
    const { dev } = statSync(systemPath(folder));
    const step = this.#byDevice.get(dev) ?? measure(folder).catch(() => 0);
    this.#byDevice.set(dev, step);
    return step;
  }
}

/** A time that the system set is a whole number of milliseconds only where times are coarse. */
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
