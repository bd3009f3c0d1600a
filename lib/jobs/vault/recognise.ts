import { existsSync, lstatSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { systemPath } from "../../store/file-names.js";
import { hasLitterName } from "../../store/litter.js";
import { tryOrUndefined } from "../../common/errors.js";
import { hasSidecarName } from "../../store/sidecar.js";
import { isKeyFileName, KEY_FILE, NAMES_FOLDER, SPARE_KEY_FILE } from "./layout.js";
import { looksStored } from "./name-cipher.js";

/** The size of a Sealed file with 33 bytes of plaintext, which is what a key file holds. */
const KEY_FILE_SIZE = 256 + 48 + 33;
const STICKY = 0o1000;

/**
 * Whether a folder is the root of a vault. The check needs no secret.
 * @param listing The names in the folder, if the caller has them. Without them, a vault is not
 *   recognised if its `names` folder is lost and its key files have been renamed too.
 */
export function isVaultRoot(folder: string, listing?: readonly string[]): boolean {
  const has = (name: string) => listing?.includes(name) ?? exists(join(folder, name));
  const marks = [KEY_FILE, SPARE_KEY_FILE, NAMES_FOLDER].filter(has);
  const hasOwnNames = marks.includes(NAMES_FOLDER) && holdsNameFiles(join(folder, NAMES_FOLDER));
  const names = listing ?? (hasOwnNames ? listed(folder) : marks);
  // A user may have given an ordinary file the name of a key file, so one name is not enough.
  const keyFiles = names.filter(isKeyFileName);
  const hasKeySize = (name: string) => statusOf(folder, name)?.size === KEY_FILE_SIZE;
  const isVault =
    keyFiles.some(hasKeySize) ||
    (marks.includes(KEY_FILE) && marks.includes(SPARE_KEY_FILE)) ||
    (hasOwnNames && (keyFiles.length > 0 || names.some(isWholeStoredName)));
  return isVault && ![...keyFiles, ...marks].every((name) => mayBePlanted(folder, name));
}

/**
 * Whether a path exists. Under Node's permission model, `existsSync` throws for a folder above the
 * allowed ones, and that counts as no.
 */
export function exists(path: string): boolean {
  return tryOrUndefined(() => existsSync(systemPath(path))) ?? false;
}

/**
 * Whether a folder looks like a vault's `names` folder: it is empty, or holds only subfolders with
 * two-character names, which in turn hold `.name` files.
 */
function holdsNameFiles(folder: string): boolean {
  if (!tryOrUndefined(() => statSync(systemPath(folder)).isDirectory())) return false;
  const groups = listed(folder);
  if (!groups.every((name) => /^[a-z2-7]{2}$/i.test(name))) return false;
  // A vault keeps its `.name` files in subfolders that are named by two base32 characters, so there
  // can be 1,024 of them. Listing them all would be slow, so the first serves as a sample.
  return groups.slice(0, 1).every((group) => listed(join(folder, group)).every(isNameFile));
}

function isNameFile(name: string): boolean {
  return /^[a-z2-7]{26}.*\.name/is.test(name);
}

function isWholeStoredName(name: string): boolean {
  return /^[a-z2-7]+(\.enc)?$/i.test(name) && looksStored(name);
}

/**
 * Whether another user made this entry in a shared, sticky folder such as /tmp. Such an entry is no
 * proof of a vault, or a stranger could block every job below the folder by faking one.
 */
function mayBePlanted(folder: string, name: string): boolean {
  const { mode, uid } = statSync(systemPath(folder));
  const owner = statusOf(folder, name)?.uid;
  return (mode & STICKY) !== 0 && owner !== uid && owner !== process.geteuid?.();
}

function statusOf(folder: string, name: string) {
  return tryOrUndefined(() => lstatSync(systemPath(join(folder, name))));
}

/**
 * Lists a folder, leaving out our journals, locks and partial files, and other programs' files such
 * as `.DS_Store`. It returns an empty list if the folder cannot be read.
 */
function listed(folder: string): string[] {
  const names = tryOrUndefined(() => readdirSync(systemPath(folder))) ?? [];
  return names.filter((name) => !hasLitterName(name) && !hasSidecarName(name));
}
