/**
 * A promise of a size that Salmon gives synchronously. Used as a number without `await`, a plain
 * promise would make NaN, or an empty array, and say nothing. This one is the size, or throws.
 * @param known The size, if it can be told now.
 */
export function promisedSize(
  known: number | undefined,
  promise = Promise.resolve(known ?? 0),
): Promise<number> {
  const now = () => {
    if (known !== undefined) return known;
    throw new TypeError("This size is a Promise until the header has been read. Add an await.");
  };
  return Object.defineProperties(promise, {
    valueOf: { value: now },
    // What `new Uint8Array(size)` asks an object for.
    length: { get: now },
  });
}
