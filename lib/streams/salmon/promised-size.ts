// Some methods, such as `getChunkSize`, are synchronous in Salmon but return a promise here. The
// helpers below are for programs that were written for Salmon and do not await that promise.

/**
 * Returns a promise of a size that also works as a number. Without `await`, a plain promise would
 * silently give NaN or an empty array. This one gives `known`, or throws if that is undefined.
 * @param known The size, if it is known without waiting.
 */
export function promisedSize(
  known: number | undefined,
  promise = Promise.resolve(known ?? 0),
): Promise<number> {
  const now = () => {
    if (known !== undefined) return known;
    throw new TypeError("This size is a Promise until the header has been read. Add an await.");
  };
  return Object.defineProperties(mayBeDropped(promise), {
    valueOf: { value: now },
    // `new Uint8Array(size)` reads this property when it is given an object.
    length: { get: now },
  });
}

/**
 * Keeps a promise that nobody awaits from ending the process when it rejects. The failure is not
 * lost, because the stream's next read or write meets it again.
 */
export function mayBeDropped<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => undefined);
  return promise;
}
