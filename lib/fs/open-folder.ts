import { checkBoolean } from "../common/checks/arguments.js";
import { badOption, unsupported } from "../common/errors.js";
import { checkOptions } from "../common/checks/option-names.js";
import { quoted } from "../common/text/quoting.js";
import { warnOnce } from "../common/warnings.js";
import { sealed } from "../formats/sealed/sealed.js";
import type { Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { SUFFIXED_NAMES } from "../jobs/folders/names.js";
import type { Names } from "../jobs/folders/names.js";
import { makeFolder, parentsToChange } from "../jobs/folders/target-folders.js";
import { syncFolder } from "../jobs/io/atomic-file.js";
import { warnOfNotices } from "../jobs/notices.js";
import { forReading } from "../jobs/update/recovery-key.js";
import { findVault, refuseVault } from "../jobs/vault/find.js";
import { readKeyFiles } from "../jobs/vault/key-files.js";
import { openVaultForWriting } from "../jobs/vault/writing.js";
import { copyOfKeys } from "../keys/secret.js";
import { checkPath } from "../store/disk.js";
import { realPathOf, realPathOnceCreated } from "../store/file-names.js";
import { checkLockTimeout } from "../store/lock/wait.js";
import { methodsOf } from "./methods.js";
import { refusePlaintextFolder } from "./plaintext.js";
import { findOwnFile, FolderStretchCache, hasOtherSecret, withSaltOf } from "./secrets.js";
import type { EncryptedFolder, OpenFolderOptions } from "./types.js";

const DEFAULT_LOCK_TIMEOUT_MS = 10_000;

/**
 * Opens an encrypted folder, and makes it if need be. It resolves to an object with the methods of
 * `node:fs/promises`, in whose paths `/` is that folder. It rejects if the folder has files and
 * the secret does not open them.
 *
 * @example
 * ```js
 * import { readKeyFile } from "seekcrypt";
 * import { openFolder } from "seekcrypt/fs";
 *
 * const fs = await openFolder("data", { key: await readKeyFile("media.key"), hideNames: true });
 * await fs.writeFile("today.md", "hello");
 * console.log(await fs.readFile("today.md", "utf8")); // => hello
 * ```
 */
export async function openFolder(
  root: string | URL,
  options: OpenFolderOptions,
): Promise<EncryptedFolder> {
  checkOptions("cipher", options);
  const path = checkPath("root", root);
  if (path === "") throw badOption(RangeError, "root", "must not be empty");
  const hideNames = checkBoolean("hideNames", options.hideNames ?? false);
  const lockTimeout = checkLockTimeout(options.lockTimeout ?? DEFAULT_LOCK_TIMEOUT_MS);
  const key = options.key && copyOfKeys(options.key);
  const stretchCache = new FolderStretchCache();
  const given = forReading(settingsFor({ ...options, stretchCache }, true));
  if (given.format !== sealed) throw badOption(TypeError, "format", 'must be "sealed"');
  // This refuses a public key, which could write the files but never read them.
  sealed.check(given, false);

  await refusePlaintextFolder(path);
  const names = await (hideNames ? openHidden(path, given) : openOrdinary(path));
  const realRoot = realPathOf(path);
  const ownFile = await findOwnFile(realRoot, names, given);
  const model = ownFile ?? (hideNames ? await findOwnKeyFile(realRoot, given) : undefined);
  const settings = model === undefined ? given : await withSaltOf(model, given, stretchCache);
  const { secret, context, maxScryptCost } = settings;
  return methodsOf({
    root: realRoot,
    names,
    settings: { ...settings, signal: undefined },
    openOptions: { key, password: secret.password, context, maxScryptCost, stretchCache },
    lockTimeout,
    lacksSecondSecret: ownFile !== undefined && (await hasOtherSecret(ownFile, settings)),
  });
}

async function openOrdinary(root: string): Promise<Names> {
  refuseVault(root, "ciphertext", true);
  const changed = parentsToChange(root);
  await makeFolder(root, {});
  for (const parent of changed) await syncFolder(parent);
  return SUFFIXED_NAMES;
}

async function openHidden(root: string, settings: Settings): Promise<Names> {
  const around = findVault(root);
  if (around && around.parts.length > 0) {
    throw unsupported(`${quoted(root)} is inside the vault ${quoted(around.root)}. Open that.`);
  }
  const vault = await openVaultForWriting(realPathOnceCreated(root), settings, {});
  for (const { path, message } of vault.warnings) {
    warnOnce("SEEKCRYPT_VAULT", `${quoted(path)}: ${message}`);
  }
  if (vault.lackRecoveryKey.length > 0) warnOfNotices(["noFreeSlot"]);
  return vault.names;
}

/** An empty vault has no other file whose salt the new ones could share. */
async function findOwnKeyFile(root: string, settings: Settings): Promise<string | undefined> {
  if (settings.secret.password === undefined) return undefined;
  return (await readKeyFiles(root, settings)).find(({ state }) => state === "open")?.path;
}
