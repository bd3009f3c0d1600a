import { checkOneOf } from "../../common/checks/arguments.js";
import { badOption } from "../../common/errors.js";
import { checkOptions } from "../../common/checks/option-names.js";
import type { DirectoryOptions } from "../folders/job.js";
import { mirrorTree } from "../folders/mirror.js";
import { SUFFIXED_NAMES } from "../folders/names.js";
import type { DirectoryReport } from "../folders/report.js";
import { assertApart } from "../folders/target-folders.js";
import { checkPlainPath } from "../places.js";
import { conversionOf } from "../transfer.js";
import type { ConvertOptions } from "../transfer.js";
import { fileTree } from "./file-tree.js";
import { lencFolder } from "./lenc-folder.js";
import { salmonVault } from "./salmon-vault.js";
import type { Source, VaultOptions } from "./source.js";

const VAULTS = { "salmon-vault": salmonVault, lenc: lencFolder };
export type VaultKind = "salmon-vault" | "lenc";
export const VAULT_KINDS = Object.keys(VAULTS) as VaultKind[];
const NOT_FOR_VAULTS = [
  "key",
  "format",
  "hashKey",
  "nonce",
  "context",
  "chunkSize",
  "scryptCost",
] as const;

export interface ConvertDirectoryOptions extends DirectoryOptions, ConvertOptions {
  /**
   * The other program that encrypted the source folder. `password` unlocks the folder, and the
   * original file names are restored.
   */
  from?: VaultKind;
}

/**
 * Re-encrypts each file below `source` as a Sealed `.enc` file at the same place below `target`. No
 * plaintext touches the disk. If the secret opens no file, it rejects before anything is written.
 *
 * @example
 * ```js
 * import { convertDirectory, generateKey, readKeyFile } from "seekcrypt";
 *
 * const options = { key: await readKeyFile("media.key"), to: { key: generateKey() } };
 * const { done } = await convertDirectory("vault", "fresh", options);
 * console.log(done); // => 1
 * ```
 */
export async function convertDirectory(
  source: string | URL,
  target: string | URL,
  options: ConvertDirectoryOptions,
): Promise<DirectoryReport> {
  checkOptions("cipher", options);
  const [from, to] = [checkPlainPath("source", source), checkPlainPath("target", target)];
  // Check for overlap with the other program's whole folder. The job itself checks only the
  // subfolder that holds the files to convert.
  if (options.from !== undefined) assertApart(from, to);
  const opened: Source =
    options.from === undefined
      ? fileTree(from, options)
      : await VAULTS[checkOneOf("from", options.from, VAULT_KINDS)](from, vaultOptions(options));
  const report = await mirrorTree(opened.root, to, options, {
    ...opened,
    targetNames: SUFFIXED_NAMES,
    hadHiddenNames: options.from !== undefined,
  });
  if (report.done + report.existing === 0) return report;

  const warnings = [
    ...opened.warnings().map((message) => ({ path: from, message })),
    ...(report.warnings ?? []),
  ];
  return warnings.length > 0 ? { ...report, warnings } : report;
}

function vaultOptions(options: ConvertDirectoryOptions): VaultOptions {
  const { from = "", password, integrity, recoveryKey, signal, to } = options;
  // The other program's folder has its own format and keys, so these options would have no effect.
  // They are refused, since the caller may be counting on them.
  for (const name of NOT_FOR_VAULTS) {
    if (options[name] === undefined || options[name] === null) continue;
    throw badOption(TypeError, name, `must not be given: "${from}" opens with a password alone`);
  }
  if (password === undefined) throw badOption(TypeError, "password", `must be given for "${from}"`);
  return { password, integrity, to: conversionOf({ password, recoveryKey, signal, to }).to };
}
