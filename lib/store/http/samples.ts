/** This many bytes at the start of a Sealed file hold its whole header. */
const HEAD_SIZE = 1024;
/** This many bytes at the end of a Sealed file hold the tag of its last chunk. */
const TAIL_SIZE = 32;

/** A sample holds bytes that were read from a remote file, and the position that they came from. */
export interface Sample {
  start: number;
  bytes: Uint8Array;
}

/**
 * Remembers the first and last bytes of a remote object, in order to recognise it on a mirror that
 * gives it another ETag. This is sound only for a Sealed file. Its header is unique to the file,
 * and every commit gives its last chunk a new tag.
 */
export class Samples {
  readonly #magic: Uint8Array;
  #head: Sample | undefined;
  #tail: Sample | undefined;
  #hasReadMore = false;

  /** @param magic A Sealed file starts with these bytes. */
  constructor(magic: Uint8Array) {
    this.#magic = magic;
  }

  /** Takes note of each completed read. The first must be at the start of the object. */
  record(start: number, bytes: Uint8Array, objectLength: number): void {
    if (this.#head) this.#hasReadMore = true;
    // The samples are copies, because the caller goes on to use its buffer.
    this.#head ??= { start, bytes: new Uint8Array(bytes.subarray(0, HEAD_SIZE)) };
    if (start + bytes.length === objectLength && bytes.length >= TAIL_SIZE) {
      const tail = new Uint8Array(bytes.subarray(-TAIL_SIZE));
      this.#tail ??= { start: objectLength - TAIL_SIZE, bytes: tail };
    }
  }

  /**
   * Returns the bytes that a mirror's copy must contain to count as the same version of the file.
   * Returns undefined if the bytes read so far cannot identify that version.
   */
  identifying(): Sample[] | undefined {
    const head = this.#head;
    if (!head || !this.#magic.every((byte, i) => byte === head.bytes[i])) return undefined;
    if (this.#tail) return [head, this.#tail];
    // The header is the same in every version of the file. It is enough only if we have read
    // nothing else, since other bytes could be from a different version than the mirror has.
    return this.#hasReadMore ? undefined : [head];
  }
}
