import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { ignoring } from "../common/errors.js";
import { localDisk } from "../store/disk.js";
import { sameFile } from "../store/stamp.js";
import { unlessMissing } from "./missing.js";

// A file system may accept several spellings of one name, for example by ignoring case. On Linux,
// `realpath` returns the spelling that it was given, so only `readdir` shows the stored one.

/**
 * Some file systems ignore these in a name: invisible characters, and dots and spaces at its end.
 */
const IGNORED = /\p{Default_Ignorable_Code_Point}|(?<![. ])[. ]+$/gu;

/**
 * Resolves to `names` as the disk below `root` spells them, or to undefined if one is missing. A
 * name is found in either Unicode form.
 */
export async function spellingOf(root: string, names: string[]): Promise<string[] | undefined> {
  const spelled: string[] = [];
  for (const name of names) {
    const found = await spellingIn(join(root, ...spelled), name);
    if (found === undefined) return undefined;
    spelled.push(found);
  }
  return spelled;
}

async function spellingIn(folder: string, name: string): Promise<string | undefined> {
  const stampOf = (each: string) => unlessMissing(() => localDisk.stamp(join(folder, each)));
  const [composed, decomposed] = [name.normalize("NFC"), name.normalize("NFD")];
  const stamp = stampOf(name);
  if (!stamp) {
    if (composed === decomposed) return undefined;
    const listed = await readdir(folder).catch(ignoring("ENOENT", "ENOTDIR", "EACCES"));
    return listed?.find((each) => each.normalize("NFC") === composed);
  }
  // If no other spelling of the name is found in the folder, then the folder matches names exactly,
  // and need not be listed.
  const others = [name.toUpperCase(), name.toLowerCase(), composed, decomposed, stripped(name)];
  if (![...new Set(others)].some((other) => other !== name && stampOf(other))) return name;

  const listed = await readdir(folder);
  if (listed.includes(name)) return name;
  const alike = listed.filter((each) => folded(each) === folded(name));
  // Some file systems give each spelling its own inode number, so inodes are used only to choose
  // between several similar names.
  return alike.length === 1 ? alike[0] : alike.find((each) => sameFile(stampOf(each), stamp));
}

function stripped(name: string): string {
  return name.replace(IGNORED, "");
}

function folded(name: string): string {
  return stripped(name).toLowerCase().toUpperCase().normalize("NFD");
}
