import { ignoring } from "../common/errors.js";

/** Returns undefined for an error which says that a path leads to nothing, and throws any other. */
export const ignoreMissingPath = ignoring("ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG");

export function unlessMissing<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    ignoreMissingPath(error);
    return undefined;
  }
}
