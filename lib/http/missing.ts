import { ignoring } from "../common/errors.js";

/** Swallows the errors by which a path leads to nothing. */
export const isMissing = ignoring("ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG");

export function unlessMissing<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    isMissing(error);
    return undefined;
  }
}
