import { join } from "node:path";
import { hasSidecarName } from "../../store/sidecar.js";

// The names of what a vault keeps in its root, beside the user's entries.

export const KEY_FILE = "vault.seekcrypt";
export const SPARE_KEY_FILE = "vault.seekcrypt-copy";
export const NAMES_FOLDER = "names";

/**
 * A sync program that keeps two versions of a key file adds text to the name of one. A name that
 * ends in `.enc` is that of an ordinary encrypted file, as in a backup of a vault.
 */
export function isKeyFileName(name: string): boolean {
  return /^vault.*\.seekcrypt/is.test(name) && !/\.enc$/i.test(name) && !hasSidecarName(name);
}

export function isReservedName(name: string): boolean {
  return name.toLowerCase() === NAMES_FOLDER || isKeyFileName(name);
}

export function nameFilePath(root: string, tag: string): string {
  return join(root, NAMES_FOLDER, tag.slice(0, 2), `${tag}.name`);
}
