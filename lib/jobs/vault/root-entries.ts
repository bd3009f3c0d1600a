import { lstatSync } from "node:fs";
import { join } from "node:path";
import { tryOrUndefined, unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { systemPath } from "../../store/file-names.js";
import { hasLitterName } from "../../store/litter.js";
import { hasSidecarName } from "../../store/sidecar.js";
import { filesBelow } from "../folders/entry.js";
import { plainNameOf, SUFFIXED_NAMES } from "../folders/names.js";
import { namesInFolder, walk } from "../folders/walk.js";
import { keyFilePaths } from "./key-files.js";
import { isReservedName } from "./layout.js";
import { looksStored } from "./name-cipher.js";
import type { VaultNames } from "./vault-names.js";

// One folder must never mix plain and hidden names, or names under two keys. So a writer first
// checks the entries in the vault's root, with these functions.

/** The most entries that are searched for encrypted files, below a folder with a plain name. */
const SEARCHED_ENTRIES = 1000;

/** Throws unless a vault can be made in this folder, which exists and has no key file. */
export async function assertRoomForVault(root: string): Promise<void> {
  const obstacle = userEntriesIn(root).find(
    (name) => plainNameOf(name) !== undefined || isFolder(join(root, name)),
  );
  // Another program may have made the vault, and its first entries, since the caller looked.
  if (obstacle === undefined || keyFilePaths(root).length > 0) return;
  throw unsupported(
    looksStored(obstacle)
      ? `${quoted(root)} is a vault that has lost its key files. Restore one from a backup, or ` +
          "convert what is left to a new vault."
      : `${quoted(root)} cannot become a vault, because it already holds ${quoted(obstacle)}. ` +
          "Make the vault in an empty folder, and encrypt or convert these files into it.",
  );
}

/**
 * Throws unless the entries of the root belong to this vault. Resolves to true if there are none.
 */
export async function assertOwnEntries(names: VaultNames): Promise<boolean> {
  const { root } = names;
  const entries = userEntriesIn(root);
  const stored = entries.filter(looksStored);
  const decodes = (name: string) =>
    names.decodes(name, isFolder(join(root, name)) ? "folder" : "file");
  if (stored.length > 0 && !stored.some(decodes)) {
    throw unsupported(
      `None of the names in ${quoted(root)} decodes, so its key file may be that of another ` +
        "vault. Put the right one back, or restore its names folder.",
    );
  }
  for (const name of entries.filter((each) => !looksStored(each))) {
    if (!(await isOfOrdinaryFolder(join(root, name)))) continue;
    throw unsupported(
      `${quoted(root)} is a vault, but ${quoted(name)} in it has its name in the clear. An older ` +
        "release may have written it. Move it out, and run this again.",
    );
  }
  return entries.length === 0;
}

function userEntriesIn(root: string): string[] {
  const isOurs = (name: string) => isReservedName(name) || hasSidecarName(name);
  return namesInFolder(root).filter((name) => !isOurs(name) && !hasLitterName(name));
}

async function isOfOrdinaryFolder(path: string): Promise<boolean> {
  if (!isFolder(path)) return plainNameOf(path) !== undefined;
  const tree = await walk(path, { names: SUFFIXED_NAMES, limit: SEARCHED_ENTRIES });
  return filesBelow(tree).some(({ name }) => !looksStored(name));
}

function isFolder(path: string): boolean {
  return tryOrUndefined(() => lstatSync(systemPath(path)).isDirectory()) ?? false;
}
