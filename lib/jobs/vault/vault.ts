import { basename, join } from "node:path";
import { hasCode } from "../../common/errors.js";
import type { Settings } from "../../formats/settings.js";
import type { Warning } from "../notices.js";
import { readKeyFiles } from "./key-files.js";
import type { KeyFile } from "./key-files.js";
import { KEY_FILE, SPARE_KEY_FILE } from "./layout.js";
import { NameCipher } from "./name-cipher.js";
import { VaultNames } from "./vault-names.js";

/** A vault whose key files have been read. */
export interface Vault {
  names: VaultNames;
  /** Warnings about key files that are missing, damaged, do not open or hold different keys. */
  warnings: Warning[];
  /** The secret opens none of the key files, so the job goes on without decrypting any names. */
  isLocked?: boolean;
}

/**
 * Opens a vault for reading. It throws if there are key files and the secret fits none. If the key
 * files are lost, the vault still opens: its names cannot be decrypted, but the files' contents
 * can.
 */
export async function openVault(root: string, settings: Settings): Promise<Vault> {
  const keyFiles = await readKeyFiles(root, settings);
  assertSecretFits(keyFiles);
  const nameKeys = nameKeysOf(keyFiles);
  const ciphers = nameKeys.map((key) => new NameCipher(key));
  const warnings = faultsOf(root, keyFiles);
  if (nameKeys.length > 1) warnings.push({ path: root, message: SEVERAL_KEYS });
  return { names: new VaultNames(root, ciphers), warnings };
}

export const SEVERAL_KEYS =
  "Its key files hold different name keys, as when two vaults were made apart and then synced. " +
  "All of it can be read, but nothing written. Convert it to a new vault.";

/**
 * Throws if the secret opens no key file, and the cause may be a wrong secret, a later version or a
 * lack of permission. It does not throw if the key files are only missing or destroyed.
 */
export function assertSecretFits(keyFiles: KeyFile[]): void {
  if (keyFiles.some(({ state }) => state !== "closed")) return;
  const errors = keyFiles.flatMap((keyFile) => ("error" in keyFile ? [keyFile.error] : []));
  const obstacle =
    errors.find((error) => hasCode(error, "ERR_WRONG_KEY")) ??
    errors.find((error) => !hasCode(error, "ERR_FORMAT", "ERR_TRUNCATED"));
  if (obstacle) throw obstacle;
}

/** Returns the distinct name keys that the key files hold, with the main key file's first. */
export function nameKeysOf(keyFiles: KeyFile[]): Buffer[] {
  const rank = ({ path }: KeyFile) => Number(basename(path) !== KEY_FILE);
  const keys = keyFiles
    .toSorted((a, b) => rank(a) - rank(b))
    .flatMap((keyFile) => (keyFile.state === "open" ? [keyFile.nameKey] : []));
  return keys.filter((key, i) => keys.findIndex((other) => other.equals(key)) === i);
}

/** The paths of those of the vault's two key files that are missing or damaged. */
export function keyFilesToRepair(root: string, keyFiles: KeyFile[]): string[] {
  return [KEY_FILE, SPARE_KEY_FILE].flatMap((name) => {
    const found = keyFiles.find(({ path }) => basename(path).toLowerCase() === name);
    return !found || found.state === "damaged" ? [found?.path ?? join(root, name)] : [];
  });
}

export function faultsOf(root: string, keyFiles: KeyFile[]): Warning[] {
  const remedy = keyFiles.some(({ state }) => state === "open")
    ? "The next write to the vault copies the other key file over it."
    : "Restore it from a backup, or the names stay lost.";
  const broken = keyFilesToRepair(root, keyFiles).map((path) => ({
    path,
    message: `This key file of the vault is missing or damaged. ${remedy}`,
  }));
  const others = keyFiles
    .filter(({ state, path }) => state !== "open" && !broken.some((each) => each.path === path))
    .map(({ path }) => ({ path, message: DOES_NOT_OPEN }));
  return [...broken, ...others];
}

const DOES_NOT_OPEN =
  "This key file of the vault does not open. It is left as it is, since it may have been " +
  "rekeyed. If it is of no use, delete it.";
