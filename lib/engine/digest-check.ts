import { mixedVersions } from "../formats/sealed/errors.js";

/**
 * Checks that all chunks of a file belong to one commit. Each full chunk has a term, a number
 * derived from its tag, and the last chunk stores the XOR of those terms as its own term. So the
 * XOR of all terms, each added once, must be zero.
 */
export class DigestCheck {
  #index = -1;
  #term = 0n;

  /**
   * @param sum The starting value. If the file's last chunk is empty and will not be passed to
   *   `add`, pass the digest that is stored in that chunk.
   */
  constructor(private sum = 0n) {}

  readonly add = (index: number, term: bigint): void => {
    // A chunk that is read in two parts must be the same chunk both times.
    if (index === this.#index && term !== this.#term) throw mixedVersions();
    if (index <= this.#index) return;
    [this.#index, this.#term] = [index, term];
    this.sum ^= term;
  };

  /**
   * Throws if the chunks were of different commits. Call it after the last chunk has been added.
   */
  assertOneVersion(): void {
    if (this.sum !== 0n) throw mixedVersions();
  }
}
