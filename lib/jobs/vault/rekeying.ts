import { hasCode, ignoring } from "../../common/errors.js";
import type { SlotChange } from "../../formats/sealed/rekey.js";
import type { Settings } from "../../formats/settings.js";
import { canRead } from "../update/recovery-key.js";
import { findVault } from "./find.js";
import type { VaultPath } from "./find.js";
import { isKeyFileName } from "./layout.js";
import { VaultNames } from "./vault-names.js";
import { openVault } from "./vault.js";
import type { Vault } from "./vault.js";

export const PART_OF_VAULT =
  "This is only a part of a vault, so its key files keep their secrets, and only those open its " +
  "names. Rekey the whole vault.";

/** Whether a path leads to something below the root of a vault, other than a key file. */
export function isPartOfVault(path: string): boolean {
  const [first] = findVault(path)?.parts ?? [];
  return first !== undefined && !isKeyFileName(first);
}

/**
 * Opens a vault for a rekey, trying the old secret and then the new one. A rekey changes the key
 * files first, so after an interrupted run they have the new secret already.
 */
export async function openVaultToRekey(
  { root, parts }: VaultPath,
  current: Settings,
  change: SlotChange,
): Promise<Vault> {
  try {
    return await openVault(root, current);
  } catch (error) {
    if (!hasCode(error, "ERR_WRONG_KEY")) throw error;
    const next = "next" in change && canRead(change.next) ? change.next : undefined;
    const vault = next && (await openVault(root, next).catch(ignoring("ERR_WRONG_KEY")));
    if (vault) return vault;
    if (parts.length > 0) throw error;
    return { names: new VaultNames(root, []), warnings: [], isLocked: true };
  }
}
