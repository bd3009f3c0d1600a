import { lstatSync, statSync } from "node:fs";
import { join } from "node:path";
import { unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { systemPath } from "../../store/file-names.js";
import { ifOffered } from "../../store/platform.js";
import { shownNamesIn } from "../folders/collisions.js";
import type { EntryKind, PlainEntry } from "../folders/names.js";
import { TOP_ONLY, walk } from "../folders/walk.js";
import type { VaultNames } from "./vault-names.js";

// These functions turn a path of plain names into the path under which a vault stores it.

/** The names that are given to entries whose own name is taken or lost. */
const STAND_IN = /^undecoded-[0-9a-f]{8}$| \(conflict [0-9a-f]{8}\)/;

/**
 * The name under which a folder of the vault stores the entry of a plain name, if it has one.
 * If it has both a folder and a file of that name, the folder keeps it.
 */
export async function findEntry(names: VaultNames, folder: string, plain: string) {
  const holds = (name: string) => exists(join(folder, name));
  const spellings = [...names.spellingsOf(plain, "folder"), ...names.spellingsOf(plain, "file")];
  // A copy that has been through FAT or a disc image may have its names in capitals.
  const found = spellings.find(holds) ?? spellings.map((name) => name.toUpperCase()).find(holds);
  if (found !== undefined || !STAND_IN.test(plain)) return found;
  // Only a listing shows which entry a stand-in name belongs to.
  const listing = await walk(folder, { ...TOP_ONLY, names });
  return [...shownNamesIn(listing)].find(([, shown]) => shown === plain)?.[0].name;
}

/**
 * The path of an existing entry. Each part may be a plain name, or else a stored one.
 * It throws `ENOENT` if there is none.
 */
export async function pathToRead(names: VaultNames, parts: readonly string[]): Promise<string> {
  const { path, missing } = await follow(names, parts);
  if (missing.length === 0) return path;
  const shown = join(names.root, ...parts);
  const error = new Error(`ENOENT: the vault has no ${quoted(shown)}.`);
  throw Object.assign(error, { code: "ENOENT", path: shown });
}

/**
 * The path under which an entry is stored or will be, and the entries on the way that are still to
 * be made. A plain name must not stand for both a file and a folder, so it throws if one would.
 */
export async function pathToWrite(names: VaultNames, parts: readonly string[], kind: EntryKind) {
  const { path: nearest, missing } = await follow(names, parts);
  const wanted = missing.length === 0 ? kind : "folder";
  const isFolder = ifOffered(() => statSync(systemPath(nearest)).isDirectory()) ?? true;
  if (isFolder !== (wanted === "folder")) {
    const what = isFolder ? "a folder" : "a file";
    throw unsupported(`${quoted(names.reveal(nearest))} is ${what}, and is in the way.`);
  }
  const toMake = missing.map((name, i): PlainEntry => ({
    name,
    kind: i < missing.length - 1 ? "folder" : kind,
  }));
  const path = join(nearest, ...toMake.map((entry) => names.toStored(entry.name, entry.kind)));
  return { path, toMake };
}

/** Follows the parts as far as they exist. */
async function follow(names: VaultNames, parts: readonly string[]) {
  let path = names.root;
  for (const [i, part] of parts.entries()) {
    const isStored = () =>
      part !== ".." && !names.isReserved(part, path) && exists(join(path, part));
    const name = (await findEntry(names, path, part)) ?? (isStored() && part);
    if (name === false) return { path, missing: parts.slice(i) };
    path = join(path, name);
  }
  return { path, missing: [] };
}

function exists(path: string): boolean {
  return ifOffered(() => lstatSync(systemPath(path), { throwIfNoEntry: false })) !== undefined;
}
