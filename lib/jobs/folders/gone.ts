import { join } from "node:path";
import type { Format } from "../../formats/format.js";
import { hasLitterName } from "../../store/litter.js";
import { ENCRYPTED_SUFFIX, plainNameOf } from "./names.js";
import type { TargetClaims } from "./target-claims.js";
import { walk } from "./walk.js";
import type { Entry, Problem } from "./walk.js";

/** What a run over the source has found. */
interface Run {
  claims: TargetClaims;
  /** The target of each folder of the source. */
  folders: Map<Entry, string>;
  problems: Problem[];
  /** That of the target's files, unless they are plaintext. */
  format: Format | undefined;
  signal: AbortSignal | undefined;
}

/** The files below `root` that a run like this one could have made, and this one had no source for. */
export async function findGone(root: string, run: Run): Promise<string[]> {
  const { claims, format, signal } = run;
  const unread = new Set(run.problems.map(({ path }) => path));
  const sources = new Map([...run.folders].map(([folder, target]) => [target, folder.path]));

  /** What could not be read has not gone, nor has anything below it. */
  function hasUnreadSource({ name, parent }: Entry): boolean {
    if (!parent) return false;
    const folder = sources.get(parent.path);
    if (folder === undefined) return hasUnreadSource(parent);
    const spellings = [name, plainNameOf(name) ?? name, name + ENCRYPTED_SUFFIX];
    return spellings.some((spelling) => unread.has(join(folder, spelling)));
  }

  const { files } = await walk(root, { format, signal });
  return files
    .filter(({ name }) => (format ? plainNameOf(name) : !hasLitterName(name)))
    .filter((file) => !claims.has(file.path) && !hasUnreadSource(file))
    .map(({ path }) => path);
}
