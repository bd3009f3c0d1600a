import { realpathSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { isWithin } from "../common/paths.js";
import { unlessMissing } from "./missing.js";
import { spellingOf } from "./spelling.js";

/** On Windows a backslash parts folders, and a colon names a drive or a hidden stream. */
const FORBIDDEN = sep === "/" ? /[/\0]/ : /[/\0\\:]/;
/** Starts a title, not a dotfile. Two dots do not: Kubernetes keeps secrets in `..data`. */
const ELLIPSIS = /^\.{3}.*[^. ]/s;

/** The decoded names in a request's path. Undefined if its escapes are malformed. */
export function namesIn(url: string): string[] | undefined {
  const path = url.replace(/^https?:\/\/[^/]*/i, "").replace(/[?#].*/s, "");
  try {
    return path.startsWith("/") ? path.slice(1).split("/").map(decodeURIComponent) : undefined;
  } catch {
    return undefined;
  }
}

/** Rules out dot segments along with dotfiles, after decoding. */
export function isServable(name: string): boolean {
  const isHidden = name.startsWith(".") && !ELLIPSIS.test(name);
  return name !== "" && !isHidden && !FORBIDDEN.test(name);
}

/** The real path of `names` below `root`, unless it is missing, hidden or leads elsewhere. */
export async function locate(root: string, names: string[]): Promise<string | undefined> {
  if (!names.every(isServable)) return undefined;
  let path = realPathOf(root, names);
  // With no link on the way, it cannot have led elsewhere.
  if (path === join(root, ...names)) return path;
  const realRoot = realpathSync.native(root);
  if (path === undefined) {
    const spelled = await spellingOf(realRoot, names);
    path = spelled && realPathOf(realRoot, spelled);
  }
  if (path === undefined || !isWithin(realRoot, path)) return undefined;
  return path === realRoot || relative(realRoot, path).split(sep).every(isServable)
    ? path
    : undefined;
}

/** Synchronous, as the thread pool's round costs several times the call. */
function realPathOf(root: string, names: string[]): string | undefined {
  return unlessMissing(() => realpathSync.native(join(root, ...names)));
}
