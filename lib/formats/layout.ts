import { checkInteger } from "../common/arguments.js";
import { IntegrityError } from "../common/errors.js";

interface Geometry {
  /** The offset of the first chunk. */
  headerSize: number;
  /** The plaintext bytes in a full chunk. */
  chunkSize: number;
  /** The bytes that a stored chunk adds to its plaintext. */
  overhead: number;
  /** A stored chunk is padded to a multiple of this. */
  padTo?: number;
  /**
   * Whether a short, perhaps empty, chunk ends the file. `optional` writes one, but also reads
   * a file that ends with a full chunk. With `none`, no chunk is ever empty.
   */
  endMark: "required" | "optional" | "none";
}

/** The part of one chunk that a plaintext range covers, in offsets from that chunk's start. */
interface Span {
  index: number;
  from: number;
  to: number;
}

/** Where plaintext lies in a stored file. Pure arithmetic, exact up to 2^53. */
export class Layout {
  readonly headerSize: number;
  readonly chunkSize: number;
  readonly overhead: number;
  readonly endMark: Geometry["endMark"];
  readonly storedChunkSize: number;
  readonly #padTo: number;

  constructor({ headerSize, chunkSize, overhead, padTo = 1, endMark }: Geometry) {
    this.headerSize = headerSize;
    this.chunkSize = chunkSize;
    this.overhead = overhead;
    this.endMark = endMark;
    this.#padTo = padTo;
    this.storedChunkSize = this.#storedSizeOfChunk(chunkSize);
  }

  /** Each stored byte stands for one plaintext byte, and can be written without its neighbours. */
  get bytewise(): boolean {
    return this.overhead === 0;
  }

  chunkAt(plainOffset: number): number {
    return quotient(plainOffset, this.chunkSize);
  }

  chunkAtStored(storedOffset: number): number {
    return quotient(Math.max(0, storedOffset - this.headerSize), this.storedChunkSize);
  }

  plainOffsetOf(index: number): number {
    return index * this.chunkSize;
  }

  storedOffsetOf(index: number): number {
    return this.headerSize + index * this.storedChunkSize;
  }

  /** Where a chunk lies, as an IntegrityError states it. */
  locate(index: number): { chunk: number; position: number } {
    return { chunk: index, position: this.plainOffsetOf(index) };
  }

  *spans(plainOffset: number, length: number): Generator<Span> {
    let index = this.chunkAt(plainOffset);
    let from = plainOffset % this.chunkSize;
    for (let left = length; left > 0; index++, from = 0) {
      const to = Math.min(from + left, this.chunkSize);
      yield { index, from, to };
      left -= to - from;
    }
  }

  storedSizeOf(plainSize: number): number {
    const rest = plainSize % this.chunkSize;
    const last = rest > 0 || this.endMark !== "none" ? this.#storedSizeOfChunk(rest) : 0;
    return checkInteger("the encrypted size", this.storedOffsetOf(this.chunkAt(plainSize)) + last);
  }

  /** Whether some plaintext is stored in exactly this many bytes. */
  isPossible(storedSize: number): boolean {
    const body = storedSize - this.headerSize;
    if (body < 0) return false;
    const rest = body % this.storedChunkSize;
    if (rest === 0) return this.endMark === "none" || (this.endMark === "optional" && body > 0);
    const least = this.#storedSizeOfChunk(this.endMark === "none" ? 1 : 0);
    return rest >= least && rest % this.#padTo === 0;
  }

  /** The plaintext that this many bytes hold; with padding, the most that they can hold. */
  plainSizeOf(storedSize: number): number {
    if (!this.isPossible(storedSize)) throw this.truncated(this.chunkAtStored(storedSize));
    return this.plainSizeWithin(storedSize);
  }

  /** As `plainSizeOf`, for a file that may be cut anywhere. */
  plainSizeWithin(storedSize: number): number {
    const index = this.chunkAtStored(storedSize);
    const rest = storedSize - this.storedOffsetOf(index);
    return this.plainOffsetOf(index) + Math.max(0, rest - this.overhead);
  }

  truncated(index: number): IntegrityError {
    const where = this.locate(index);
    return new IntegrityError(
      "ERR_TRUNCATED",
      `The data is cut short or damaged at its end (chunk ${index}, byte ${where.position}). ` +
        "Its writer may not have finished, or the copy is incomplete.",
      where,
    );
  }

  corrupt(index: number, cause = "damaged or tampered with"): IntegrityError {
    const where = this.locate(index);
    return new IntegrityError(
      "ERR_CORRUPT",
      `Chunk ${index}, from byte ${where.position}, is ${cause}.`,
      where,
    );
  }

  #storedSizeOfChunk(plainSize: number): number {
    return Math.ceil((plainSize + this.overhead) / this.#padTo) * this.#padTo;
  }
}

/** `Math.floor(a / b)` can round up near 2^53. */
function quotient(a: number, b: number): number {
  return (a - (a % b)) / b;
}
