import { freshnessOf } from "../update/freshness.js";
import { LONGEST_STEP } from "../update/time-steps.js";
import type { Entry } from "./entry.js";

/** An mtime that is a multiple of this may have been rounded by the file system (FAT, exFAT). */
const FINEST_ROUNDING_MS = 10;

/**
 * Returns a function that tests whether a file in the target may be the output of one of `sources`,
 * from before that source was renamed. It compares size and mtime, which a rename does not change.
 */
export function copiesOf(sources: Entry[]): (target: Entry) => boolean {
  const stepOf = ({ mtimeMs }: Entry) => Math.floor(mtimeMs / LONGEST_STEP);
  const byStep = new Map<number, Entry[]>();
  for (const source of sources) {
    const group = byStep.get(stepOf(source)) ?? [];
    group.push(source);
    byStep.set(stepOf(source), group);
  }
  return (target) => {
    const timeStepMs = target.mtimeMs % FINEST_ROUNDING_MS === 0 ? LONGEST_STEP : 0;
    const isItsSource = (source: Entry) => freshnessOf(source, target, { timeStepMs }) === "fresh";
    return [-1, 0, 1].some((offset) => byStep.get(stepOf(target) + offset)?.some(isItsSource));
  };
}
