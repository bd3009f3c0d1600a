import { realpathSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { isWithin } from "../store/is-within.js";
import { unlessMissing } from "./missing.js";
import { spellingOf } from "./spelling.js";

/**
 * The characters that no name may have. On Windows a backslash separates folders, and a colon names
 * a drive or a hidden stream.
 */
const FORBIDDEN = sep === "/" ? /[/\0]/ : /[/\0\\:]/;
/**
 * Matches a name such as "...and Justice", which is served although it starts with a dot. A name
 * that starts with only two dots stays hidden, because Kubernetes keeps secrets in `..data`.
 */
const ELLIPSIS = /^\.{3}.*[^. ]/s;

/** The decoded names in a request's path. Undefined if its escapes are malformed. */
export function namesInUrl(url: string): string[] | undefined {
  const path = url.replace(/^https?:\/\/[^/]*/i, "").replace(/[?#].*/s, "");
  try {
    return path.startsWith("/") ? path.slice(1).split("/").map(decodeURIComponent) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Whether a decoded name may be served. It is false for hidden names, which include `.` and `..`.
 */
export function isServable(name: string): boolean {
  const isHidden = name.startsWith(".") && !ELLIPSIS.test(name);
  return name !== "" && !isHidden && !FORBIDDEN.test(name);
}

/**
 * Resolves to the real path of `names` below `root`. It is undefined if nothing is there, if a name
 * is hidden, or if a link leads outside `root`.
 */
export async function locate(root: string, names: string[]): Promise<string | undefined> {
  if (!names.every(isServable)) return undefined;
  let path = realPathOf(root, names);
  // If the real path is the one that was asked for, there is no link on the way that could lead
  // outside.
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

/**
 * Resolves links with a blocking call, since passing it to Node's thread pool costs several times
 * as much.
 */
function realPathOf(root: string, names: string[]): string | undefined {
  return unlessMissing(() => realpathSync.native(join(root, ...names)));
}
