import { existsSync, lstatSync, statSync } from "node:fs";
import { basename, dirname, join, normalize } from "node:path";
import { badOption, unsupported, withAdvice } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { realPathOf, systemPath } from "../../store/file-names.js";
import { ifOffered } from "../../store/platform.js";
import { namesIn } from "../folders/walk.js";
import { isKeyFileName, KEY_FILE, NAMES_FOLDER, SPARE_KEY_FILE } from "./layout.js";
import { looksStored } from "./name-cipher.js";

/** The size of a Sealed file with 33 bytes of plaintext, which is what a key file holds. */
const KEY_FILE_SIZE = 256 + 48 + 33;
const STICKY = 0o1000;

/** Where a path lies in a vault. */
export interface VaultPath {
  /** The vault's own folder. */
  root: string;
  /** The names from there on, as the path gives them. Each may be a plain name or a stored one. */
  parts: string[];
}

/**
 * Finds the vault that is at or above a path, which need not exist. It takes no secret.
 * @param mayList The caller is about to list the path, so doing that twice costs little. Only a
 *   listing finds a vault that has lost its `names` folder and the usual names of its key files.
 */
export function findVault(path: string, mayList = false): VaultPath | undefined {
  const parts: string[] = [];
  let existing = path;
  for (; !existsSync(systemPath(existing)); existing = dirname(existing)) {
    if (dirname(existing) === existing) return undefined;
    parts.unshift(basename(existing));
  }
  let real = ifOffered(() => realPathOf(existing));
  let given = normalize(existing);
  for (let isFirst = parts.length === 0; real !== undefined; isFirst = false) {
    if (isVaultRoot(real, mayList && isFirst)) {
      // Messages should name the vault as the user did, unless a link lies on the way.
      return { root: ifOffered(() => realPathOf(given)) === real ? given : real, parts };
    }
    parts.unshift(basename(real));
    [real, given] = [dirname(real) === real ? undefined : dirname(real), join(given, "..")];
  }
  return undefined;
}

function isVaultRoot(folder: string, mayList: boolean): boolean {
  const has = (name: string) => existsSync(systemPath(join(folder, name)));
  const usual = [KEY_FILE, SPARE_KEY_FILE].filter(has);
  const hasNames = has(NAMES_FOLDER);
  if (usual.length === 0 && !hasNames && !mayList) return false;
  // In a folder such as /tmp anyone could plant these files, and so block every job below it.
  const status = ifOffered(() => statSync(systemPath(folder)));
  if (!status?.isDirectory() || status.mode & STICKY) return false;
  // A user may have given an ordinary file the name of a key file, so that alone is not enough.
  const hasKeySize = (name: string) => sizeOf(join(folder, name)) === KEY_FILE_SIZE;
  if (usual.length + Number(hasNames) > 1 || usual.some(hasKeySize)) return true;

  const nameFolders = hasNames ? listed(join(folder, NAMES_FOLDER)) : undefined;
  const hasOwnNames = nameFolders?.every((name) => /^([a-z2-7]{2}|\..*)$/is.test(name)) ?? false;
  if (!hasOwnNames && !mayList) return false;
  const names = listed(folder) ?? [];
  const hasKeyFile = names.some((name) => isKeyFileName(name) && hasKeySize(name));
  return hasKeyFile || (hasOwnNames && names.some(looksStored));
}

function sizeOf(path: string): number | undefined {
  return ifOffered(() => lstatSync(systemPath(path)).size);
}

function listed(folder: string): string[] | undefined {
  return ifOffered(() => namesIn(folder));
}

/**
 * Throws if a job would write plain names into a vault. Asking for hidden names on every write
 * keeps a vault that has been emptied from turning into an ordinary folder without a word.
 */
export function refuseVault(target: string, writes: "ciphertext" | "plaintext", mayList = false) {
  const root = findVault(target, mayList)?.root;
  if (root === undefined) return;
  if (writes === "plaintext") {
    throw unsupported(`${quoted(root)} is a vault, which takes no plaintext. Write it elsewhere.`);
  }
  const complaint = `must be true to write to ${quoted(root)}, which is a vault`;
  const problem = `${quoted(root)} is a vault, whose names are hidden.`;
  const advice = { problem, remedies: [{ option: "hideNames" }] };
  throw withAdvice(badOption(TypeError, "hideNames", complaint), advice);
}
