import { ignoring } from "../../common/errors.js";
import type { CipherOptions } from "../../formats/settings.js";
import { descriptorNamed } from "../../jobs/io/target-path.js";
import { findVault } from "../../jobs/vault/find.js";
import { UsageError } from "../failure.js";
import { Vaults } from "../vaults.js";
import { isExistingFolder, pathOfOutput } from "./outputs.js";

/**
 * Returns the folder that the outputs of `--hide-names` go into, which is normally the `-o` path.
 * If `-o` is a path inside a vault that is not an existing folder and has no trailing slash, it
 * names the output itself. The result is then undefined, and only one input is allowed.
 */
export async function vaultFolderFor(
  inputs: string[],
  output: string | undefined,
  secrets: () => Promise<CipherOptions>,
): Promise<string | undefined> {
  if (!output || descriptorNamed(pathOfOutput(output)) !== undefined) {
    throw new UsageError("--hide-names needs -o, with a vault or with a folder to make one of.");
  }
  if (/[/\\]$/.test(output) || !findVault(output, true)?.parts.length) return output;
  const located = await Vaults.openedBy(secrets).locate(output).catch(ignoring("ENOENT"));
  if (located && isExistingFolder(located.path)) return output;
  if (inputs.length === 1) return undefined;
  throw new UsageError("With several inputs, -o must name a folder that exists.");
}
