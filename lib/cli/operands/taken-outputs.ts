import { existsSync } from "node:fs";
import { sep } from "node:path";
import { folded, outputIsTaken } from "../../jobs/folders/names.js";
import { namesInFolder } from "../../jobs/folders/walk.js";
import { realPathOnceCreated, systemPath } from "../../store/file-names.js";
import { tryOrUndefined } from "../../common/errors.js";
import type { Step } from "./outputs.js";

/**
 * Keeps two inputs of one command from landing on one output: by the same name, through a link, or
 * on a file system that ignores case or Unicode form.
 */
export class TakenOutputs {
  readonly #byFoldedPath = new Map<string, { input: string; path: string }[]>();

  /** Call it just before each step. It throws if an earlier step had the same output. */
  take({ input, output }: Step): void {
    const path = tryOrUndefined(() => realPathOnceCreated(output)) ?? output;
    const earlier = this.#byFoldedPath.get(folded(path)) ?? [];
    const rival = earlier.find((other) => areOneFile(other.path, path));
    if (rival) throw outputIsTaken(output, rival.input);
    this.#byFoldedPath.set(folded(path), [...earlier, { input, path }]);
  }
}

/**
 * Returns whether two paths that differ at most in case or Unicode form name the same file. They do
 * if both exist, and no folder on the way lists both spellings as separate entries. Inode numbers
 * are no help, since some network file systems invent a different one for each spelling.
 */
function areOneFile(a: string, b: string): boolean {
  if (a === b) return true;
  if (![a, b].every((path) => existsSync(systemPath(path)))) return false;
  const [parts, otherParts] = [a.split(sep), b.split(sep)];
  return parts.every((name, i) => {
    const other = otherParts[i] ?? name;
    if (name === other) return true;
    const listed = namesInFolder(parts.slice(0, i).join(sep) + sep);
    return !listed.includes(name) || !listed.includes(other);
  });
}
