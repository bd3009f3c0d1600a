import { wrongType } from "../../common/checks/arguments.js";

/**
 * Turns the lines of a `.gitignore` file into a test for a relative path. The path has `/` between
 * its names, and a folder's path also ends in one. Resolves to undefined if there are no patterns.
 */
export async function excluderFor(exclude: unknown) {
  const texts: unknown[] = Array.isArray(exclude) ? exclude : [exclude ?? []].flat();
  if (!texts.every((text) => typeof text === "string")) {
    throw wrongType("exclude", "a string or an array of strings", exclude);
  }
  if (texts.length === 0) return undefined;
  const { default: ignore } = await import("ignore");
  // Git matches case exactly unless told otherwise. Without `allowRelativePaths`, the package would
  // take a file named "..." for a relative path, and throw.
  const rules = ignore({ ignorecase: false, allowRelativePaths: true });
  rules.add(texts.flatMap((text) => text.split(/\r?\n/)));
  return (path: string) => rules.ignores(path);
}
