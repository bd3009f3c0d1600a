import { devNull } from "node:os";
import { isatty } from "node:tty";
import { statusAt } from "../jobs/io/target-path.js";
import type { RunOptions } from "../jobs/parallel/runner.js";
import { ifOffered } from "../store/platform.js";
import { isStandardInput } from "./operands/inputs.js";
import { progressBar } from "./terminal.js";

/** A bar, unless it could be drawn over what is typed, or over the output in a pager or terminal. */
export function progressFor(step: {
  input: string;
  output: string;
}): Pick<RunOptions, "onProgress"> {
  const isTyped = isStandardInput(step.input) && isatty(0);
  return { onProgress: isTyped || mayBeShown(step.output) ? undefined : progressBar() };
}

function mayBeShown(output: string): boolean {
  const status = ifOffered(() => statusAt(output));
  if (status?.isCharacterDevice()) return status.rdev !== ifOffered(() => statusAt(devNull).rdev);
  return status !== undefined && (status.isFIFO() || status.isSocket());
}
