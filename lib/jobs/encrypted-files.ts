import type { Format } from "../formats/format.js";
import { realPathOf } from "../store/file-names.js";
import { countLitter, entriesBelow, filesBelow } from "./folders/entry.js";
import { listSource } from "./folders/list.js";
import { StandInName, SUFFIXED_NAMES } from "./folders/names.js";
import type { WalkOptions } from "./folders/walk.js";
import type { Problem } from "./notices.js";
import { keyFilePaths } from "./vault/key-files.js";
import type { Vault } from "./vault/vault.js";

interface Options extends Pick<WalkOptions, "signal" | "limit" | "isNeeded"> {
  format: Format;
  /** The vault that the folder is in. */
  vault: Vault | undefined;
}

/**
 * Lists the encrypted files below a folder, for a job that has no target, such as verify. Any other
 * file is reported in `problems`, except for other programs' clutter, such as `.DS_Store`. If the
 * folder is the root of a vault, its key files are returned in `keyFiles`.
 */
export async function listEncryptedFiles(path: string, { vault, ...options }: Options) {
  const root = await listSource(path, {
    ...options,
    skipsVaults: true,
    names: vault?.names ?? SUFFIXED_NAMES,
  });
  const problems = entriesBelow(root).flatMap((entry): Problem[] => {
    const error = entry.omitted ? undefined : (entry.error ?? entry.nameFlaw);
    // If the vault could not be unlocked, no name can be decrypted, so that is not reported as a
    // problem of each entry.
    const isExcused = vault?.isLocked && error instanceof StandInName;
    return error && !isExcused ? [{ path: entry.path, error }] : [];
  });
  const isWholeVault = vault && realPathOf(vault.names.root) === root.realPath;
  const keyFiles = isWholeVault ? keyFilePaths(vault.names.root) : [];
  return { root, files: filesBelow(root), keyFiles, problems, ignored: countLitter(root) };
}
