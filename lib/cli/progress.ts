import { devNull } from "node:os";
import { isatty } from "node:tty";
import { statusAt } from "../jobs/io/target-path.js";
import type { RunOptions } from "../jobs/parallel/runner.js";
import { tryOrUndefined } from "../common/errors.js";
import { isStandardInput } from "./operands/inputs.js";
import { progressBar } from "./terminal.js";

/**
 * Returns the `onProgress` option that draws a progress bar. There is no bar if the user types the
 * input, or if the output may go to a pager or a terminal, since the bar would overwrite that text.
 */
export function progressFor(step: {
  input: string;
  output: string;
}): Pick<RunOptions, "onProgress"> {
  const isTyped = isStandardInput(step.input) && isatty(0);
  return { onProgress: isTyped || mayBeShown(step.output) ? undefined : progressBar() };
}

function mayBeShown(output: string): boolean {
  const status = tryOrUndefined(() => statusAt(output));
  if (status?.isCharacterDevice())
    return status.rdev !== tryOrUndefined(() => statusAt(devNull).rdev);
  return status !== undefined && (status.isFIFO() || status.isSocket());
}
