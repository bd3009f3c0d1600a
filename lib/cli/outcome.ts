import { codeOf, hasCode } from "../common/errors.js";
import { Notices, Shortfall } from "../jobs/notices.js";
import type { Problem } from "../jobs/notices.js";
import { combined, Exit, explain, statusOf, UsageError } from "./failure.js";
import type { OptionNames } from "./failure.js";
import { dieIfInterrupted } from "./interrupt.js";
import { labelOf } from "./operands/inputs.js";
import { countOf } from "./sizes.js";
import { complain, tell, warnOf } from "./terminal.js";

/** What became of the files of one command. It reports the failures, and gives the exit status. */
export class Outcome {
  done = 0;
  existing = 0;
  failed = 0;
  ignored = 0;
  /** What is to be said of the files that were named one by one. */
  readonly notices = new Notices();
  readonly #statuses = new Set<number>();
  /** The refusals of the secret, for as long as it has opened no file. */
  #refusals: Problem[] = [];

  constructor(private readonly optionNames?: OptionNames) {}

  /** The secret has opened or made this many files. */
  succeed(count = 1, status = Exit.ok): void {
    this.done += count;
    this.#statuses.add(status);
    if (this.done > 0) for (const refusal of this.#refusals.splice(0)) this.#report(refusal);
  }

  fail(path: string, error: unknown, status = statusOf(error)): void {
    dieIfInterrupted();
    if (!(error instanceof Shortfall)) this.failed++;
    this.#statuses.add(status);
    const problem = { path, error: error as Error };
    if (status === Exit.wrongKey && this.done === 0) this.#refusals.push(problem);
    else this.#report(problem);
  }

  /** As `fail`, for files in a folder: having to skip one is no fault of the call. */
  failAll(problems: Problem[]): void {
    for (const { path, error } of problems) {
      this.fail(path, error, hasCode(error, "ERR_UNSUPPORTED") ? Exit.other : statusOf(error));
    }
  }

  /** @param summary What was done, where that is to be said. */
  finish(summary?: string): number {
    this.failAll(this.notices.problems());
    this.notices.warnings().forEach(warnOf);
    for (const code of new Set(this.#refusals.map(({ error }) => codeOf(error)))) {
      const [first, ...others] = this.#refusals.filter(({ error }) => codeOf(error) === code);
      const opening = others.length > 0 ? `None of the ${others.length + 1} files opens. ` : "";
      if (first) this.#report(first, opening);
    }
    const isAllSaid = this.failed > 0 && this.failed === this.#refusals.length;
    if (summary !== undefined && !isAllSaid) tell(summary);
    if (this.ignored > 0) {
      tell(`Ignored ${countOf(this.ignored, "file")} of other programs, such as .DS_Store.`);
    }
    return combined([...this.#statuses]);
  }

  #report({ path, error }: Problem, opening = ""): void {
    const namesItself = error instanceof UsageError || hasCode(error, "ERR_HTTP");
    complain(opening + explain(error, namesItself ? undefined : labelOf(path), this.optionNames));
  }
}
