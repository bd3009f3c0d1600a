import { warnOnce } from "../warnings.js";

/**
 * Warns of each name that is a letter or two away from an option's name. It does not throw, because
 * programs pass options of their own along with ours.
 * @param options This lists the valid names, with white space between them.
 */
export function warnOfNearMisses(names: string[], options: string): void {
  const known = options.split(/\s+/);
  for (const name of names) {
    const meant = !known.includes(name) && nearest(name, known);
    if (!meant) continue;
    warnOnce(
      "SEEKCRYPT_UNKNOWN_OPTION",
      `The option ${JSON.stringify(name)} is unknown, and was ignored. Did you mean "${meant}"?`,
    );
  }
}

function nearest(name: string, known: string[]): string | undefined {
  const within = (edits: number) => (each: string) =>
    isWithin(edits, name.toLowerCase(), each.toLowerCase());
  // Two edits are allowed only for longer names, because they turn a short one into almost any
  // other.
  return known.find(within(1)) ?? known.filter(({ length }) => length > 3).find(within(2));
}

/**
 * Returns whether `edits` letters, each added, dropped, changed or swapped, can turn `a` into `b`.
 */
function isWithin(edits: number, a: string, b: string): boolean {
  if (Math.abs(a.length - b.length) > edits) return false;
  if (a === b) return true;
  if (a[0] === b[0]) return isWithin(edits, a.slice(1), b.slice(1));
  const rest = (skipA: number, skipB: number) =>
    isWithin(edits - 1, a.slice(skipA), b.slice(skipB));
  return rest(1, 0) || rest(0, 1) || rest(1, 1) || (a[0] === b[1] && a[1] === b[0] && rest(2, 2));
}
