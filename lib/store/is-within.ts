import { isAbsolute, relative, sep } from "node:path";

/** Returns whether `path` is `folder` or lies below it. Both must have their links resolved. */
export function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}
