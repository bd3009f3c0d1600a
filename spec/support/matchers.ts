expect.extend({
  /** `toEqual` takes seconds on a megabyte, and prints all of it. */
  toBeBytes(received, expected) {
    const [actual, wanted] = [Buffer.from(received), Buffer.from(expected)];
    const message = () => {
      const at = actual.findIndex((byte, i) => byte !== wanted[i]);
      const place = at < 0 ? "no difference in the common part" : `first difference at ${at}`;
      return `got ${actual.length} bytes, expected ${this.isNot ? "other than " : ""}${wanted.length}; ${place}`;
    };
    return { pass: actual.equals(wanted), message };
  },
});
