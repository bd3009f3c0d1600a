import { codeOf, hasCode } from "../common/errors.js";
import { Notices, Shortfall } from "../jobs/notices.js";
import type { Problem } from "../jobs/notices.js";
import { combined, Exit, explain, statusOf, UsageError } from "./failure.js";
import type { OptionNames } from "./failure.js";
import { dieIfInterrupted } from "./interrupt.js";
import { labelOf } from "./operands/inputs.js";
import { countOf } from "./sizes.js";
import { complain, tell, warnOf } from "./terminal.js";

/**
 * Counts the results for the files of one command, prints the failures, and gives the exit status.
 */
export class Outcome {
  done = 0;
  existing = 0;
  failed = 0;
  ignored = 0;
  /**
   * Collects the warnings and problems of files that were given as separate arguments. `finish`
   * prints one message for each kind, however many files it concerns.
   */
  readonly notices = new Notices();
  readonly #statuses = new Set<number>();
  /**
   * Wrong-key errors that are not printed yet. They are printed one by one as soon as any file
   * succeeds. If none does, `finish` sums them up in one line for each error code.
   */
  #refusals: Problem[] = [];

  constructor(private readonly optionNames?: OptionNames) {}

  /** Records that this many files were read or written, which also shows that the secret works. */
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

  /**
   * Records each problem of a folder job as a failure. ERR_UNSUPPORTED here means that a file was
   * skipped, so it gives exit status 1 in place of its usual 2 (usage error).
   */
  failAll(problems: Problem[]): void {
    for (const { path, error } of problems) {
      this.fail(path, error, hasCode(error, "ERR_UNSUPPORTED") ? Exit.other : statusOf(error));
    }
  }

  /**
   * Prints the collected notices and wrong-key errors, and returns the exit status.
   * @param summary A last line that says what was done. It is left out if every file was refused
   *   for a wrong key.
   */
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
