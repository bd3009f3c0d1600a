/** Ranges are `{ from, to }`, with `to` exclusive. */
export const overlap = (a, b) => Math.max(a.from, b.from) < Math.min(a.to, b.to);

/** What a plain file would hold, now and at every earlier version. Version 0 is `initial`. */
export class Content {
  /** Zero beyond `length`, as a gap is. */
  #bytes;
  #changes = [];
  length;

  constructor(initial, capacity) {
    this.#bytes = Buffer.concat([initial], capacity);
    this.length = initial.length;
  }

  get version() {
    return this.#changes.length;
  }

  /** A copy of the range as it is now. */
  slice(from, to) {
    return Buffer.from(this.#bytes.subarray(from, Math.min(to, this.length)));
  }

  write(position, data) {
    this.#remember(position, position + data.length);
    this.#bytes.set(data, position);
    this.length = Math.max(this.length, position + data.length);
  }

  setLength(length) {
    this.#remember(length, this.length);
    this.#bytes.fill(0, length, Math.max(length, this.length));
    this.length = length;
  }

  /**
   * Throws unless a read of the range could give `found` while the content went through the
   * versions `oldest` to `newest`. A read beside a write is not promised to be atomic, so each byte
   * may come from any of them.
   */
  assertCouldRead(found, { from, to }, { oldest, newest = this.version, isPrefix = false }) {
    const versions = this.#versionsOf(from, from + found.length, oldest, newest);
    const counts = versions.map(({ length }) => Math.max(0, Math.min(to, length) - from));
    if (found.length > Math.max(...counts) || (!isPrefix && found.length < Math.min(...counts))) {
      throw new Error(`Got ${found.length} bytes, not ${[...new Set(counts)].join(" or ")}`);
    }
    const candidates = [...new Set(versions.map(({ bytes }) => bytes))];
    if (candidates.some((bytes) => bytes.equals(found))) return;
    const wrong = found.findIndex((byte, i) => !candidates.some((bytes) => bytes[i] === byte));
    if (wrong >= 0) throw new Error(`Got a byte that was not at ${from + wrong}`);
  }

  #remember(from, to) {
    const old = Buffer.from(this.#bytes.subarray(from, to));
    this.#changes.push({ from, to, old, length: this.length });
  }

  /** Undoes the changes one by one, the latest first. */
  #versionsOf(from, to, oldest, newest) {
    let bytes = this.#bytes.subarray(from, to);
    const versions = [{ bytes, length: this.length }];
    for (const change of this.#changes.slice(oldest).reverse()) {
      if (overlap(change, { from, to })) {
        bytes = Buffer.from(bytes);
        change.old.copy(bytes, Math.max(0, change.from - from), Math.max(0, from - change.from));
      }
      versions.push({ bytes, length: change.length });
    }
    return versions.slice(this.version - newest);
  }
}
