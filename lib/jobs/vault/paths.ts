import { lstatSync, statSync } from "node:fs";
import { join } from "node:path";
import { tryOrUndefined, unsupported } from "../../common/errors.js";
import { isWithin } from "../../store/is-within.js";
import { quoted } from "../../common/text/quoting.js";
import { warnOnce } from "../../common/warnings.js";
import { realPathOf, systemPath } from "../../store/file-names.js";
import { shownNamesIn } from "../folders/collisions.js";
import type { EntryKind, PlainEntry } from "../folders/names.js";
import { TOP_ONLY, walk } from "../folders/walk.js";
import type { VaultNames } from "./vault-names.js";

// These functions turn a path of plain names into the path under which a vault stores it.

/** Matches the substitute name that an entry gets if its own is undecodable or a duplicate. */
const STAND_IN = /^undecoded-[0-9a-f]{8}$| \(conflict [0-9a-f]{8}\)/;

/**
 * Finds the stored name for a plain name in one folder of the vault. If both a folder and a file
 * have that plain name, it returns the folder.
 */
export async function findEntry(names: VaultNames, folder: string, plain: string) {
  const found = findByOwnName(names, folder, plain);
  if (found !== undefined || !STAND_IN.test(plain)) return found;
  // Substitute names are generated while a folder is listed, so finding one takes a listing.
  const listing = await walk(folder, { ...TOP_ONLY, names });
  return [...shownNamesIn(listing)].find(([, shown]) => shown === plain)?.[0].name;
}

function findByOwnName(names: VaultNames, folder: string, plain: string): string | undefined {
  const holds = (name: string) => exists(join(folder, name));
  const spellings = [...names.spellingsOf(plain, "folder"), ...names.spellingsOf(plain, "file")];
  // A copy that has been through FAT or a disc image may have its names in capitals.
  return spellings.find(holds) ?? spellings.map((name) => name.toUpperCase()).find(holds);
}

/**
 * Returns the path on the disk of an existing entry in the vault. Each of `parts` may be a plain
 * name or a stored (encrypted) name. It throws `ENOENT` if there is no such entry.
 */
export async function pathToRead(names: VaultNames, parts: readonly string[]): Promise<string> {
  const { path, missing } = await follow(names, parts, async (folder, part) => {
    const isOnDisk = part !== ".." && !names.isReserved(part, folder) && exists(join(folder, part));
    return (await findEntry(names, folder, part)) ?? (isOnDisk ? part : undefined);
  });
  if (missing.length > 0) throw notFound(names, parts);
  return path;
}

function notFound(names: VaultNames, parts: readonly string[]): Error {
  const shown = join(names.root, ...parts);
  const error = new Error(`ENOENT: ${quoted(shown)} is not in the vault, or its folder is not.`);
  return Object.assign(error, { code: "ENOENT", path: shown });
}

/**
 * Resolves to the path on the disk where an entry is or will be stored, and to the entries along
 * that path that do not exist yet. It throws if a file exists where the path needs a folder, or the
 * reverse.
 */
export async function pathToWrite(names: VaultNames, parts: readonly string[], kind: EntryKind) {
  const { path: nearest, missing } = await follow(names, parts, async (folder, part) => {
    // A path that was typed from inside the vault starts with the stored names of folders. Any
    // other part is treated as a plain name, even if an entry on the disk is spelled like it.
    const isStoredFolder = tryOrUndefined(() => names.toPlain(part, "folder")) !== undefined;
    return isStoredFolder && exists(join(folder, part)) ? part : findByOwnName(names, folder, part);
  });
  const wanted = missing.length === 0 ? kind : "folder";
  const isFolder = tryOrUndefined(() => statSync(systemPath(nearest)).isDirectory()) ?? true;
  if (isFolder !== (wanted === "folder")) {
    const what = isFolder ? "a folder" : "a file";
    throw unsupported(`${quoted(names.reveal(nearest))} is ${what}, and is in the way.`);
  }
  // A folder job creates missing parent folders. A job on one file does not, in a vault or outside
  // one.
  if (kind === "file" && missing.length > 1) throw notFound(names, parts);
  const toMake = missing.map((name, i): PlainEntry => ({
    name,
    kind: i < missing.length - 1 ? "folder" : kind,
  }));
  const path = join(nearest, ...toMake.map((entry) => names.toStored(entry.name, entry.kind)));
  return { path, toMake };
}

/**
 * Walks down from the vault's root along `parts`. Resolves to the deepest path on the disk that
 * exists, and to the parts that remain.
 * @param find Gives the name on the disk for one part, or undefined if the folder has no such
 *   entry.
 */
async function follow(
  { root }: VaultNames,
  parts: readonly string[],
  find: (folder: string, part: string) => Promise<string | undefined>,
) {
  let path = root;
  for (const [i, part] of parts.entries()) {
    const name = part === "." || (part === ".." && path !== root) ? part : await find(path, part);
    if (name === undefined) return { path, missing: parts.slice(i) };
    path = join(path, name);
    // A vault from someone else may hold a link that leads out of it, which the plain path would
    // not show.
    const real = tryOrUndefined(() => realPathOf(path));
    if (real !== undefined && !isWithin(realPathOf(root), real)) warnOfLink(root);
  }
  return { path, missing: [] };
}

function warnOfLink(root: string): void {
  warnOnce("SEEKCRYPT_VAULT", `A symbolic link in the vault ${quoted(root)} leads outside it.`);
}

function exists(path: string): boolean {
  return tryOrUndefined(() => lstatSync(systemPath(path), { throwIfNoEntry: false })) !== undefined;
}
