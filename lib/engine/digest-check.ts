import { mixedVersions } from "../formats/sealed/errors.js";

/** Sums the chunks that a reader meets on its way through a file, each of them once. */
export class DigestCheck {
  #index = -1;
  #term = 0n;

  /** @param sum What an empty last chunk states, for a reader that will not meet it. */
  constructor(private sum = 0n) {}

  readonly add = (index: number, term: bigint): void => {
    // Read in two parts, and it was not the same chunk both times.
    if (index === this.#index && term !== this.#term) throw mixedVersions();
    if (index <= this.#index) return;
    [this.#index, this.#term] = [index, term];
    this.sum ^= term;
  };

  /** Called at the end of the file. */
  assertOneVersion(): void {
    if (this.sum !== 0n) throw mixedVersions();
  }
}
