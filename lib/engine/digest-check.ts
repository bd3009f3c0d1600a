import { mixedVersions } from "../formats/sealed/errors.js";

/**
 * Checks that all chunks of a file belong to one commit. It XORs the term of each chunk that a
 * reader meets, once per chunk, and at the end of the file the result must be zero.
 */
export class DigestCheck {
  #index = -1;
  #term = 0n;

  /**
   * @param sum If the reader will not visit the empty last chunk, pass the digest that it states.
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
