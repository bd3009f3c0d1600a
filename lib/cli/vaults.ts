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

/** An operand, after the vault that it leads through has been opened. */
export interface Located {
  /** Its path on the disk. */
  path: string;
  vault?: Vault;
  /** The name of an entry below the root of a vault. */
  plainName?: string;
}

/** Opens the vaults that a command's operands lead through, each once. */
export class Vaults {
  readonly #opened = new Map<string, Promise<Vault>>();

  /** @param open It may have to ask for the secret, so it is called only when a vault is found. */
  constructor(private readonly open: (found: VaultPath) => Promise<Vault>) {}

  static openedBy(secrets: () => Promise<CipherOptions>): Vaults {
    return new Vaults(async ({ root }) => openVault(root, settingsFor(await secrets(), false)));
  }

  /**
   * Finds a path on the disk. From then on, the command's messages show the vault's plain names.
   * @param needsName False if a file that is given by its stored path can do without its vault.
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
