/** A map that forgets its least recently used entry when it is full. */
export class Lru<Key, Value> {
  readonly #entries = new Map<Key, Value>();

  constructor(readonly capacity: number) {}

  get(key: Key): Value | undefined {
    const value = this.#entries.get(key);
    if (value !== undefined && this.#entries.size > 1) {
      this.#entries.delete(key);
      this.#entries.set(key, value);
    }
    return value;
  }

  set(key: Key, value: Value): void {
    this.#entries.delete(key);
    this.makeRoom();
    this.#entries.set(key, value);
  }

  /** Frees one place, and returns the entry that had to go for it, if any. */
  makeRoom(): Value | undefined {
    if (this.#entries.size < this.capacity) return undefined;
    for (const [key, value] of this.#entries) {
      this.#entries.delete(key);
      return value;
    }
    return undefined;
  }

  delete(key: Key): void {
    this.#entries.delete(key);
  }

  /** Returns what it held. */
  clear(): Value[] {
    const values = [...this.#entries.values()];
    this.#entries.clear();
    return values;
  }
}
