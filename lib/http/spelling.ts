import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { ignoring } from "../common/errors.js";
import { localDisk, sameFile } from "../store/disk.js";
import { unlessMissing } from "./missing.js";

// A file system may take several spellings for one name. On Linux, `realpath` gives back the one
// that it was given, so only a listing tells which is the disk's own.

/** What some file systems pass over: invisible characters, and dots and spaces at the end. */
const IGNORED = /\p{Default_Ignorable_Code_Point}|(?<![. ])[. ]+$/gu;

/** `names` below `root`, as the disk spells them. Either Unicode form finds a name. */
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
  // A folder that knows none of the other spellings is exact, which saves listing it.
  const others = [name.toUpperCase(), name.toLowerCase(), composed, decomposed, stripped(name)];
  if (![...new Set(others)].some((other) => other !== name && stampOf(other))) return name;

  const listed = await readdir(folder);
  if (listed.includes(name)) return name;
  const alike = listed.filter((each) => folded(each) === folded(name));
  // Some file systems give each spelling an inode number of its own, so those only break a tie.
  return alike.length === 1 ? alike[0] : alike.find((each) => sameFile(stampOf(each), stamp));
}

function stripped(name: string): string {
  return name.replace(IGNORED, "");
}

function folded(name: string): string {
  return stripped(name).toLowerCase().toUpperCase().normalize("NFD");
}
