import { lstatSync, readdirSync } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import { unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { decodeName, realPathOf, systemPath } from "../../store/file-names.js";

interface Claim {
  source: string;
  /** The target, with its links resolved. */
  path: string;
  /** Settles when the source's job has ended, and never rejects. */
  ended: Promise<unknown>;
}

/**
 * Keeps two sources of one run from landing on one target: by the same name, through a link, or
 * on a file system that ignores case or Unicode form.
 */
export class TargetClaims {
  /** By the path as the most careless file system would see it. */
  readonly #claims = new Map<string, Claim[]>();
  /** Filed under `#claims` only once something is looked up, which a first copy may never do. */
  readonly #made: { source: string; target: string }[] = [];
  readonly #realFolders = new Map<string, string>();
  readonly #listings = new Map<string, Set<string>>();

  /** Runs `job` unless an earlier source has the target. Look-alikes run one after the other. */
  run<T>(source: string, target: string, job: () => Promise<T>): Promise<T> {
    const path = this.#resolve(target);
    const key = folded(path);
    const rivals = this.#claimsOn(key);
    const afterRivals = async () => {
      await Promise.all(rivals.map(({ ended }) => ended));
      const rival = rivals.find((other) => this.#areOne(other.path, path));
      if (!rival) return job();
      throw unsupported(
        `Skipped: ${quoted(target)} is also the output of ${quoted(rival.source)}. Rename one.`,
      );
    };
    const result = rivals.length === 0 ? job() : afterRivals();
    this.#claims.set(key, [...rivals, { source, path, ended: result.catch(() => undefined) }]);
    return result;
  }

  /** For a source that has already made its target, as a new file. */
  hold(source: string, target: string): void {
    this.#made.push({ source, target });
  }

  /** Whether this is the target of some source, perhaps in another spelling. */
  has(target: string): boolean {
    const path = this.#resolve(target);
    return this.#claimsOn(folded(path)).some((claim) => this.#areOne(claim.path, path));
  }

  #claimsOn(key: string): Claim[] {
    for (const { source, target } of this.#made.splice(0)) {
      const path = this.#resolve(target);
      const claim = { source, path, ended: Promise.resolve() };
      this.#claims.set(folded(path), [...this.#claimsOn(folded(path)), claim]);
    }
    return this.#claims.get(key) ?? [];
  }

  #resolve(target: string): string {
    try {
      if (entryAt(target)?.isSymbolicLink()) return realPathOf(target);
      const folder = dirname(target);
      const real = this.#realFolders.get(folder) ?? realPathOf(folder);
      this.#realFolders.set(folder, real);
      return join(real, basename(target));
    } catch {
      // The job meets the same error, and reports it.
      return target;
    }
  }

  /** Not by inode, which some network file systems make up for each spelling. */
  #areOne(a: string, b: string): boolean {
    if (a === b) return true;
    if (!entryAt(a) || !entryAt(b)) return false;
    const [parts, others] = [a.split(sep), b.split(sep)];
    return !parts.some((part, i) => {
      const other = others[i] ?? part;
      return part !== other && this.#lists(parts.slice(0, i).join(sep) + sep, part, other);
    });
  }

  #lists(folder: string, ...names: string[]): boolean {
    const hasAll = () => names.every((name) => this.#listings.get(folder)?.has(name));
    if (hasAll()) return true;
    this.#listings.set(folder, new Set(readdirSync(systemPath(folder), "buffer").map(decodeName)));
    return hasAll();
  }
}

function entryAt(path: string) {
  return lstatSync(systemPath(path), { throwIfNoEntry: false });
}

/** Without case, Unicode form, or the dots and spaces that FAT drops from the end of a name. */
function folded(path: string): string {
  const lower = path.toLowerCase().toUpperCase().toLowerCase().normalize("NFD");
  return lower.replace(/[. ]+(?=[/\\]|$)/g, "");
}
