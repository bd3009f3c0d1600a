import { basename } from "node:path";
import type { CipherOptions } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { StandInName } from "../jobs/folders/names.js";
import { findVault } from "../jobs/vault/find.js";
import type { VaultPath } from "../jobs/vault/find.js";
import { pathToRead } from "../jobs/vault/paths.js";
import { openVault } from "../jobs/vault/vault.js";
import type { Vault } from "../jobs/vault/vault.js";
import { localDisk } from "../store/disk.js";
import { realPathOf, systemPath } from "../store/file-names.js";
import { tryOrUndefined } from "../common/errors.js";
import { revealWith } from "./terminal.js";

/**
 * A path from the command line, resolved to the disk. A path into a vault needs resolving, because
 * the vault stores its files under encrypted names.
 */
export interface Located {
  /** Its path on the disk. */
  path: string;
  vault?: Vault;
  /** The decrypted name of the file or folder. It is set only for an entry inside a vault. */
  plainName?: string;
}

/** Resolves command-line paths that lead into vaults, and opens each of those vaults only once. */
export class Vaults {
  readonly #opened = new Map<string, Promise<Vault>>();

  /** @param open Opens a vault. It may prompt for the secret, so it is not called until needed. */
  constructor(private readonly open: (found: VaultPath) => Promise<Vault>) {}

  static openedBy(secrets: () => Promise<CipherOptions>): Vaults {
    return new Vaults(async ({ root }) => openVault(root, settingsFor(await secrets(), false)));
  }

  /**
   * Resolves `path` to its path on the disk. If it leads into a vault, this opens the vault, and
   * later messages show that vault's plain names.
   * @param needsName If false, a `path` that already names a file on the disk is returned as it is,
   *   without opening the vault to decrypt its name.
   */
  async locate(path: string, needsName = true): Promise<Located> {
    const found = findVault(path, true);
    if (!found || (!needsName && tryOrUndefined(() => localDisk.stamp(systemPath(path)))?.isFile()))
      return { path };
    const vault = await this.#vaultAt(found);
    const stored = await pathToRead(vault.names, found.parts);
    if (found.parts.length === 0) return { path, vault };
    return { path: stored, vault, plainName: plainNameAt(stored, vault) };
  }

  #vaultAt(found: VaultPath): Promise<Vault> {
    const key = realPathOf(found.root);
    const vault =
      this.#opened.get(key) ??
      this.open(found).then((opened) => (revealWith(opened.names), opened));
    this.#opened.set(key, vault);
    return vault;
  }
}

function plainNameAt(path: string, { names }: Vault): string {
  const kind = localDisk.stamp(systemPath(path))?.isDirectory() ? "folder" : "file";
  try {
    return names.toPlain(basename(path), kind);
  } catch (error) {
    if (error instanceof StandInName) return error.standIn;
    throw error;
  }
}

/** Returns a function that runs `task` at its first call, and gives that result to every call. */
export function once<T>(task: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => (result ??= task());
}
