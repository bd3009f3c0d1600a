import { freshnessOf } from "../update/freshness.js";
import { LONGEST_STEP } from "../update/time-steps.js";
import type { Entry } from "./entry.js";

/** A time that is a multiple of this may have been rounded, as exFAT and FAT do it. */
const FINEST_ROUNDING_MS = 10;

/**
 * Returns a test for whether a target may be the copy of one of these sources, under an older name.
 * A file keeps its size and its time when it is renamed, so those are what it compares.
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
