import { basename } from "node:path";
import { unsupported } from "../../common/errors.js";

export const ENCRYPTED_SUFFIX = ".enc";

/** The path without its `.enc`, if it has one after a name. */
export function plainNameOf(path: string): string | undefined {
  const hasName = /^(?!\.{1,3}enc$).+\.enc$/s.test(basename(path));
  return hasName ? path.slice(0, -ENCRYPTED_SUFFIX.length) : undefined;
}

/** As `plainNameOf`, for a file in a folder. It throws the reason to skip any other name. */
export function requirePlainName(path: string): string {
  const name = plainNameOf(path);
  if (name === undefined) throw lacksSuffix();
  return name;
}

export function lacksSuffix(): Error {
  return unsupported("Skipped: its name does not end in .enc.");
}
