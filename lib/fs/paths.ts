import { lstatSync } from "node:fs";
import type { Stats } from "node:fs";
import { basename, dirname, join } from "node:path";
import { hasCode, unsupported } from "../common/errors.js";
import { shownNamesIn } from "../jobs/folders/collisions.js";
import { entriesBelow } from "../jobs/folders/entry.js";
import type { EntryKind } from "../jobs/folders/names.js";
import { TOP_ONLY, walk } from "../jobs/folders/walk.js";
import { KEY_FILE, nameFilePath, SPARE_KEY_FILE } from "../jobs/vault/layout.js";
import { MAX_NAME_SIZE, needsNameFile } from "../jobs/vault/name-cipher.js";
import { findEntry } from "../jobs/vault/paths.js";
import { isVaultRoot } from "../jobs/vault/recognise.js";
import { VaultNames } from "../jobs/vault/vault-names.js";
import { flawOfName, isWindows } from "../store/platform.js";
import { hasSidecarName } from "../store/sidecar.js";
import { systemError } from "./errors.js";
import type { Folder } from "./folder.js";

// A plain path is followed one name at a time, from the root. No link is followed, and the root is
// its own parent, so no path leads out of it.

/** A file or folder that exists. */
export interface Found {
  kind: EntryKind;
  /** Its path on the disk. */
  stored: string;
  status: Stats;
  /**
   * The entry is shown under a substitute name, because it is a sync program's conflicting copy or
   * its own name cannot be decrypted.
   */
  hasStandInName?: boolean;
}

/** The result of following a plain path: its parent folder, its last name, and what is there. */
export interface Place {
  /** The path on the disk of the folder that has the last name. */
  parent: string;
  /** The last name of the path. It is "." for the root, and may also be "..". */
  name: string;
  found: Found | undefined;
  /** The path ends in a slash, so it can only name a folder. */
  endsInSlash: boolean;
}

export function splitPath(path: string): string[] {
  return path.split(isWindows() ? /[/\\]/ : "/");
}

/** Follows a path. It throws if a folder on the way is missing, but not if the last name is. */
export async function locate(folder: Folder, path: string): Promise<Place> {
  if (path === "") throw systemError("ENOENT");
  const parts = splitPath(path);
  const names = parts.filter((part) => part !== "");
  const name = names.pop() ?? ".";
  let parent = folder.root;
  for (const each of names) {
    const step = await lookUp(folder, parent, each);
    if (step?.kind !== "folder") throw systemError(step ? "ENOTDIR" : "ENOENT");
    parent = step.stored;
  }
  const found = await lookUp(folder, parent, name);
  return { parent, name, found, endsInSlash: parts.at(-1) === "" };
}

/** Returns the entry at a place, and throws if there is none. */
export function existing({ found, endsInSlash }: Place): Found {
  if (!found) throw systemError("ENOENT");
  if (endsInSlash && found.kind === "file") throw systemError("ENOTDIR");
  return found;
}

export function isDots(name: string): boolean {
  return name === "." || name === "..";
}

async function lookUp(folder: Folder, parent: string, name: string): Promise<Found | undefined> {
  const { root, names } = folder;
  if (isDots(name)) return entryAt(name === "." || parent === root ? parent : dirname(parent));
  if (Buffer.byteLength(name) > MAX_NAME_SIZE) throw systemError("ENAMETOOLONG");
  if (!names.areHidden && flawOfName(name)) throw systemError("EINVAL");

  const [asFolder, asFile] = [names.toStored(name, "folder"), names.toStored(name, "file")];
  const subfolder = hasSidecarName(asFolder) ? undefined : entryAt(join(parent, asFolder));
  if (subfolder?.kind === "folder") {
    if (names.areHidden || !isVaultRoot(subfolder.stored, undefined)) return subfolder;
    throw unsupported("The path leads into a vault. Open that by itself, with hideNames.");
  }
  const file = entryAt(join(parent, asFile), "may be too long");
  if (file?.kind === "file") return file;

  const other = await otherSpellingOf(folder, parent, name);
  if (other === undefined) return undefined;
  const found = entryAt(join(parent, other));
  const hasStandInName = ![asFolder, asFile].includes(other.toLowerCase());
  return found && { ...found, hasStandInName };
}

/** Finds an entry whose stored name is in capitals, or that is shown under a stand-in name. */
async function otherSpellingOf(folder: Folder, parent: string, name: string) {
  if (folder.names instanceof VaultNames) return findEntry(folder.names, parent, name);
  if (!name.includes(" (conflict ")) return undefined;
  const shown = shownNamesIn(await list(folder, parent));
  return [...shown].find(([, each]) => each === name)?.[0].name;
}

/**
 * Returns the file or folder at a path on the disk. It throws for a link or a device, which could
 * lead out of the root.
 * @param length Pass this to treat a name that is too long as missing. Adding `.enc` can make it
 *   so.
 */
function entryAt(stored: string, length?: "may be too long"): Found | undefined {
  let status: Stats | undefined;
  try {
    status = lstatSync(stored, { throwIfNoEntry: false });
  } catch (error) {
    if (!length || !hasCode(error, "ENAMETOOLONG")) throw error;
  }
  if (!status) return undefined;
  if (status.isFile()) return { kind: "file", stored, status };
  if (status.isDirectory()) return { kind: "folder", stored, status };
  throw systemError(status.isSymbolicLink() ? "ELOOP" : "EACCES");
}

/**
 * Returns the path on the disk for a new entry. In a vault it first writes the `.name` file that
 * holds the entry's encrypted name, if one is needed.
 */
export async function prepareEntry(folder: Folder, { parent, name }: Place, kind: EntryKind) {
  const { root, names } = folder;
  const stored = join(parent, names.toStored(name, kind));
  if (names.areHidden && needsNameFile(Buffer.from(name), kind)) {
    // `entryAt` throws for a link, through which the `.name` file would be written elsewhere.
    const group = dirname(nameFilePath(root, names.toStored(name, "folder")));
    for (const each of [dirname(group), group]) entryAt(each);
  } else if (!names.areHidden) {
    const storedName = basename(stored);
    const isReserved =
      hasSidecarName(storedName) || [KEY_FILE, SPARE_KEY_FILE].includes(storedName);
    if (isReserved) throw systemError("EINVAL");
    // The file "a" and the folder "a.enc" would have the same name on the disk.
    if ((entryAt(stored)?.kind ?? kind) !== kind) throw systemError("EINVAL");
  }
  await names.prepare?.([{ name, kind }]);
  return stored;
}

/** Lists the folder at a path on the disk. */
export async function list({ names, settings }: Folder, stored: string, isRecursive = false) {
  const depth = isRecursive ? { skipsVaults: true } : TOP_ONLY;
  const top = await walk(stored, { names, format: settings.format, ...depth });
  if (top.error) throw top.error;
  // A name such as "lost+found" is normally skipped as another program's. Outside a vault, the user
  // may have made a folder of that name, so it is listed.
  for (const entry of names.areHidden ? [] : entriesBelow(top)) {
    if (entry.kind === "folder") delete entry.omitted;
  }
  return top;
}
