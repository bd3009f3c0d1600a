import { ignoring } from "../../common/errors.js";
import type { CipherOptions } from "../../formats/settings.js";
import { descriptorNamed } from "../../jobs/io/target-path.js";
import { findVault } from "../../jobs/vault/find.js";
import { UsageError } from "../failure.js";
import { Vaults } from "../vaults.js";
import { isExistingFolder, pathOfOutput } from "./outputs.js";

/**
 * With `--hide-names`, the folder that the outputs go into. That is what `-o` names, unless that is
 * a new name or a file inside a vault, and there is one input to take it.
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
