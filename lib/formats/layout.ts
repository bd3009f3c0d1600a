import { checkInteger } from "../common/checks/arguments.js";
import { IntegrityError } from "../common/errors.js";

interface Geometry {
  /** The first chunk starts at this offset. */
  headerSize: number;
  /** A full chunk holds this many bytes of plaintext. */
  chunkSize: number;
  /** A stored chunk is this many bytes longer than its plaintext, before any padding. */
  overhead: number;
  /** A stored chunk is padded to a multiple of this. */
  padTo?: number;
  /**
   * This says whether the file ends with a short, possibly empty, chunk that marks its end. With
   * `optional`, a writer adds that chunk, but a reader also accepts a file without it. With `none`,
   * the file simply stops after its data, and no chunk is empty.
   */
  endMark: "required" | "optional" | "none";
}

/**
 * A Span is the part of one chunk that a range covers. Its offsets count from that chunk's start.
 */
interface Span {
  index: number;
  from: number;
  to: number;
}

/** Converts between offsets in the plaintext and in the stored file. It is exact up to 2^53. */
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

  /**
   * This is true if each stored byte holds one byte of plaintext, and can be written on its own.
   */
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

  /** Returns a chunk's index and plaintext offset, in the form that an IntegrityError takes. */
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

  /** Returns whether a complete file can have exactly this stored size. */
  isPossible(storedSize: number): boolean {
    const body = storedSize - this.headerSize;
    if (body < 0) return false;
    const rest = body % this.storedChunkSize;
    if (rest === 0) return this.endMark === "none" || (this.endMark === "optional" && body > 0);
    const least = this.#storedSizeOfChunk(this.endMark === "none" ? 1 : 0);
    return rest >= least && rest % this.#padTo === 0;
  }

  /**
   * Returns the plaintext length of a complete file. If chunks are padded, it is an upper bound.
   */
  plainSizeOf(storedSize: number): number {
    if (!this.isPossible(storedSize)) throw this.truncated(this.chunkAtStored(storedSize));
    return this.plainSizeWithin(storedSize);
  }

  /**
   * Returns the most plaintext that this many stored bytes can hold, even if the file was cut
   * short.
   */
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

/** Divides and rounds down. `Math.floor(a / b)` would not do, because it can round up near 2^53. */
function quotient(a: number, b: number): number {
  return (a - (a % b)) / b;
}
