import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { badOption, hasCode, ignoring, unsupported } from "../../common/errors.js";
import { KEY_SIZE } from "../../common/primitives.js";
import { quoted } from "../../common/text/quoting.js";
import { sealed } from "../../formats/sealed/sealed.js";
import type { Settings } from "../../formats/settings.js";
import { hasRawBytes, realPathOf, systemPath } from "../../store/file-names.js";
import { lock } from "../../store/lock/lock.js";
import { inLanes } from "../folders/each-file.js";
import { makeFolder, parentsToChange } from "../folders/target-folders.js";
import { syncFolder, writeAtomically } from "../io/atomic-file.js";
import { PRIVATE_MODE } from "../io/attributes.js";
import { withInput } from "../io/input.js";
import { examineTarget } from "../io/target-path.js";
import { withFolderKept } from "../io/write-access.js";
import type { Warning } from "../notices.js";
import { targetFacts } from "../update/facts.js";
import { addRecoveryKey, forReading } from "../update/recovery-key.js";
import { keyFilePaths, keyFileSettings, readKeyFiles, sealKeyFile } from "./key-files.js";
import type { KeyFile } from "./key-files.js";
import { KEY_FILE, NAMES_FOLDER } from "./layout.js";
import { NameCipher } from "./name-cipher.js";
import { assertOwnEntries, assertRoomForVault } from "./root-entries.js";
import { VaultNames } from "./vault-names.js";
import { assertSecretFits, faultsOf, keyFilesToRepair, nameKeysOf, SEVERAL_KEYS } from "./vault.js";
import type { Vault } from "./vault.js";

export interface WritingOptions {
  /** The permissions of the vault's own files. */
  mode?: number | undefined;
  /** With this set, nothing is made or repaired. */
  dryRun?: boolean | undefined;
  dropSecondSecret?: boolean | undefined;
}

export interface WritableVault extends Vault {
  /** This call has made the vault's folder, or in a dry run, would have. */
  isNewFolder: boolean;
  /** The key files that have another second secret than the recovery key, and so lack that key. */
  lackRecoveryKey: string[];
}

/** The vaults that several jobs write to. */
export interface TargetVaults {
  /** If a target below this folder is in no vault yet, this folder is made into one. */
  newRoot?: string | undefined;
  opened: Map<string, WritableVault>;
}

/**
 * Opens the vault at `root` for writing, and makes it first if there is none. It repairs a key
 * file that is missing or damaged, and adds the recovery key to those that lack it.
 */
export async function openVaultForWriting(
  root: string,
  given: Settings,
  options: WritingOptions,
): Promise<WritableVault> {
  const settings = trustedForWriting(given);
  const isNewFolder = !existsSync(systemPath(root));
  const keyFileCount = isNewFolder ? 0 : keyFilePaths(root).length;
  const isNewVault = keyFileCount === 0;
  if (isNewVault) {
    if (!isNewFolder) await assertRoomForVault(root);
    if (options.dryRun) {
      const names = new VaultNames(root, [new NameCipher(randomBytes(KEY_SIZE))], options);
      return { names, warnings: [], isNewFolder, lackRecoveryKey: [] };
    }
    await createKeyFile(root, settings, options.mode);
  }
  // If two programs make the vault at once, only one key file wins. Reading it back gives both the
  // same key.
  const keyFiles = await readKeyFiles(root, settings);
  assertSecretFits(keyFiles);
  const [nameKey, ...otherKeys] = nameKeysOf(keyFiles);
  if (!nameKey) throw unsupported(`${quoted(root)} has no key file that opens. ${RESTORE}`);
  if (otherKeys.length > 0) throw unsupported(`${quoted(root)} cannot be written. ${SEVERAL_KEYS}`);
  const names = new VaultNames(root, [new NameCipher(nameKey)], options);
  const isEmpty = await assertOwnEntries(names);
  // Another program may have finished a new vault meanwhile, and written to it. The spare key file
  // that we did not see is then no fault, so we look again.
  const hasNewKeyFile = !isNewVault && keyFilePaths(root).length > keyFileCount;
  if (hasNewKeyFile) return openVaultForWriting(root, given, options);

  // A new vault has no spare key file yet, so that is not reported as a fault.
  const warnings = isNewVault || isEmpty ? [] : faultsOf(root, keyFiles);
  if (options.dryRun) return { names, warnings, isNewFolder, lackRecoveryKey: [] };
  const repaired = await repairKeyFiles(root, keyFiles, options.mode);
  const lackRecoveryKey = await giveRecoveryKey(keyFiles, repaired, settings, options);
  return { names, warnings: warnings.map(asRepaired(repaired)), isNewFolder, lackRecoveryKey };
}

const RESTORE = "Restore one from a backup, or convert what is left to a new vault.";

/**
 * Returns the settings without any key of a pair, and throws if that is the main secret. Anyone can
 * make a key file for a public key, and would then know the key of every name written under it.
 */
function trustedForWriting(settings: Settings): Settings {
  if (settings.format !== sealed) {
    throw badOption(TypeError, "hideNames", "must go with Sealed files, which a vault consists of");
  }
  const { wrappers } = settings.secret;
  if (!wrappers) return forReading(settings);
  const [first, ...others] = wrappers;
  if (first.kind === "public-key") {
    const complaint =
      "must not go with a key of a pair, since anyone could forge the vault's key file for it. " +
      "Use a key or a password, and give the public key as the recovery key";
    throw badOption(TypeError, "hideNames", complaint);
  }
  const trusted = others.filter(({ kind }) => kind !== "public-key");
  return { ...forReading(settings), secret: { wrappers: [first, ...trusted] } };
}

async function createKeyFile(root: string, settings: Settings, mode: number | undefined) {
  const parts = await sealKeyFile(randomBytes(KEY_SIZE), settings);
  const parents = parentsToChange(root);
  await makeFolder(root, { mode });
  const spec = { overwrite: false, mode: mode ?? PRIVATE_MODE, signal: settings.signal };
  await writeAtomically(join(root, KEY_FILE), { kind: "new" }, spec, (file) =>
    file.writeParts(0, parts),
  ).catch(ignoring("EEXIST"));
  // The `names` folder marks this as a vault even if both key files are lost.
  await makeFolder(join(root, NAMES_FOLDER), { mode });
  await inLanes([root, ...parents], syncFolder);
}

/** Copies a sound key file over each that is missing or damaged. Resolves to their paths. */
async function repairKeyFiles(root: string, keyFiles: KeyFile[], mode = PRIVATE_MODE) {
  const broken = keyFilesToRepair(root, keyFiles);
  const sound = keyFiles.find(({ state }) => state === "open")?.path;
  if (broken.length === 0 || sound === undefined) return [];
  try {
    await withFolderKept(root, undefined, async () => {
      // The lock keeps a rekey from changing the secret between our read and our write.
      const unlock = hasRawBytes(sound) ? undefined : await lock(realPathOf(sound));
      await inLanes(broken, (path) => copyKeyFile(sound, path, mode)).finally(unlock);
    });
    return broken;
  } catch (error) {
    // Another program is repairing or rekeying them now. The next write looks again.
    if (hasCode(error, "ERR_LOCKED")) return [];
    throw error;
  }
}

function copyKeyFile(from: string, to: string, mode: number): Promise<void> {
  const spec = { overwrite: true, mode };
  return writeAtomically(to, examineTarget(to, { ...spec, isNamed: false }), spec, (copy) =>
    withInput(from, true, async (input) => {
      for await (const piece of input.pieces()) await copy.handle.writeFile(piece);
    }),
  );
}

function asRepaired(repaired: string[]) {
  const message = "This key file of the vault was missing or damaged, and has been made again.";
  return (warning: Warning) =>
    repaired.includes(warning.path) ? { ...warning, message } : warning;
}

/** Adds the recovery key to the key files, so that it opens the names as well as the contents. */
async function giveRecoveryKey(
  keyFiles: KeyFile[],
  repaired: string[],
  given: Settings,
  { dropSecondSecret = false }: WritingOptions,
): Promise<string[]> {
  const settings = keyFileSettings(given);
  const opened = keyFiles.filter(({ state }) => state === "open").map(({ path }) => path);
  const lacking: string[] = [];
  for (const path of settings.recoveryKey ? [...opened, ...repaired] : []) {
    const { secondSecret } = await targetFacts(path, settings);
    if (secondSecret === "other" && !dropSecondSecret) lacking.push(path);
    else if (secondSecret !== "recovery key") await addRecoveryKey(path, settings, true);
  }
  return lacking;
}
