import { join } from "node:path";
import { hasSidecarName } from "../../store/sidecar.js";

// The names of what a vault keeps in its root, beside the user's entries.

export const KEY_FILE = "vault.seekcrypt";
export const SPARE_KEY_FILE = "vault.seekcrypt-copy";
export const NAMES_FOLDER = "names";

/**
 * Whether a name is that of a key file. Extra text is allowed, because a sync program adds some to
 * the name of a conflicting copy. A name that ends in `.enc` does not count: that is an ordinary
 * encrypted file, as in an encrypted backup of a vault.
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
