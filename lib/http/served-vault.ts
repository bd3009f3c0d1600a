import { join } from "node:path";
import { Lru } from "../common/lru.js";
import { fingerprintOf } from "../formats/fingerprint.js";
import type { CipherOptions } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { findVault } from "../jobs/vault/find.js";
import type { VaultPath } from "../jobs/vault/find.js";
import { findEntry, pathToRead } from "../jobs/vault/paths.js";
import type { VaultNames } from "../jobs/vault/vault-names.js";
import { openVault } from "../jobs/vault/vault.js";

/** A server notices a new vault, or a change of its key files, after at most this long. */
const KEPT_MS = 1000;
const KEPT_SECRETS = 64;

/** The folder that a server serves, where that is a vault or a folder inside one. */
export interface OpenedRoot {
  names: VaultNames;
  /** Its path on the disk. */
  path: string;
}

/** Notices whether a server's root is in a vault, and opens that vault with each request's secret. */
export class ServedVault {
  #found: VaultPath | undefined;
  #expiresAt = 0;
  /**
   * The opened vault, cached by a fingerprint of the secret, so that a request never gets names
   * that were decrypted with someone else's secret.
   */
  readonly #opened = new Lru<string, Promise<OpenedRoot>>(KEPT_SECRETS);
  /**
   * Caches the fingerprint of each options object. A server with a fixed secret passes the same
   * object for every request, so its fingerprint is computed once.
   */
  readonly #fingerprints = new WeakMap<CipherOptions, string>();

  constructor(private readonly root: string) {}

  /**
   * Opens the vault with a request's secret. It returns undefined if the root is not in a vault, or
   * if the format is not Sealed.
   */
  open(secrets: CipherOptions): Promise<OpenedRoot> | undefined {
    if (performance.now() >= this.#expiresAt) {
      // The second argument lets `findVault` list the root. Doing that every second would stall the
      // server on a large ordinary folder, so it is allowed only the first time, or for a known
      // vault.
      this.#found = findVault(this.root, this.#expiresAt === 0 || this.#found !== undefined);
      this.#expiresAt = performance.now() + KEPT_MS;
      this.#opened.clear();
    }
    if (!this.#found || (secrets.format ?? "sealed") !== "sealed") return undefined;
    const id = this.#fingerprints.get(secrets) ?? fingerprintOf(settingsFor(secrets, false));
    this.#fingerprints.set(secrets, id);
    const opened = this.#opened.get(id) ?? openRoot(this.#found, secrets);
    this.#opened.set(id, opened);
    return opened;
  }
}

async function openRoot({ root, parts }: VaultPath, secrets: CipherOptions): Promise<OpenedRoot> {
  const { names } = await openVault(root, settingsFor(secrets, false));
  return { names, path: await pathToRead(names, parts) };
}

/**
 * Translates the names in a request's path to the vault's encrypted names (`stored`). Each is tried
 * as given, in NFC and in NFD, and `plain` has the forms that matched. Resolves to undefined if
 * there is no such entry.
 */
export async function lookUp({ names, path }: OpenedRoot, wanted: string[]) {
  const found = { stored: [] as string[], plain: [] as string[] };
  for (const name of wanted) {
    const folder = join(path, ...found.stored);
    const depth = found.stored.length;
    for (const plain of new Set([name, name.normalize("NFC"), name.normalize("NFD")])) {
      const stored = await findEntry(names, folder, plain);
      if (stored === undefined) continue;
      found.stored.push(stored);
      found.plain.push(plain);
      break;
    }
    if (found.stored.length === depth) return undefined;
  }
  return found;
}
