import { join } from "node:path";
import { isAllZero } from "../../common/bytes.js";
import {
  adviceOf,
  FormatError,
  hasCode,
  IntegrityError,
  tryOrUndefined,
  withAdvice,
} from "../../common/errors.js";
import {
  checkConfig,
  CONFIG_NAME,
  CONFIG_SIZE,
  CONTENT_FOLDER,
  decryptVaultName,
  unlockVault,
} from "../../formats/legacy/salmon-vault.js";
import { salmon } from "../../formats/legacy/salmon.js";
import { assertHeader, settingsFor } from "../../formats/table.js";
import { readStart } from "../../store/sidecar.js";
import { filesBelow } from "../folders/entry.js";
import { noTags, restoredName } from "./source.js";
import type { Source, VaultOptions } from "./source.js";

const KNOWN_HASH_KEY =
  "Its hash key is all zeros, so its tags show accidents, but not deliberate changes.";

export async function salmonVault(root: string, options: VaultOptions): Promise<Source> {
  const { driveKey, hashKey } = await unlockVault(readConfig(root), options.password);
  const routeWith = (integrity: boolean) => ({
    from: settingsFor({ format: "salmon", key: driveKey, hashKey, integrity }, false),
    to: options.to,
  });
  /**
   * Whether to check a file's tags. In Salmon each file may or may not have tags, so by default
   * they are checked if the header says that they exist. It throws if this is not a Salmon file.
   */
  function isChecked(path: string): boolean {
    const header = readStart(path, salmon.headerSize);
    assertHeader(salmon, header);
    return options.integrity ?? salmon.describe(header).tagged;
  }
  const count = { checked: 0, unchecked: 0 };
  return {
    root: join(root, CONTENT_FOLDER),
    route: routeWith(options.integrity ?? true),
    sourceNames: { toPlain: (name, kind) => restoredName(decryptVaultName(driveKey, name), kind) },

    async checkSource(top) {
      for (const { path } of filesBelow(top)) {
        tryOrUndefined(() => count[isChecked(path) ? "checked" : "unchecked"]++);
      }
    },

    async transfer({ path }, along) {
      try {
        return await along(routeWith(isChecked(path)));
      } catch (error) {
        // The usual advice is to salvage the file. That needs the vault's inner keys, which the
        // user does not have, so the advice is turned off.
        const isOfData = error instanceof IntegrityError || error instanceof FormatError;
        throw isOfData ? withAdvice(error, { ...adviceOf(error), hopeless: true }) : error;
      }
    },

    warnings() {
      const { checked, unchecked } = count;
      return [
        ...(unchecked > 0 ? [noTags(checked > 0 ? `${unchecked} of its files` : undefined)] : []),
        ...(checked > 0 && isAllZero(hashKey) ? [KNOWN_HASH_KEY] : []),
      ];
    },
  };
}

/** Reads the configuration file of a Salmon vault. It throws if the folder is no such vault. */
export function readConfig(root: string): Buffer {
  try {
    const config = readStart(join(root, CONFIG_NAME), CONFIG_SIZE + 1);
    checkConfig(config);
    return config;
  } catch (error) {
    if (!hasCode(error, "ENOENT", "ENOTDIR")) throw error;
    const problem = `This is not a Salmon vault: it has no ${CONFIG_NAME} at its top.`;
    throw new FormatError("ERR_FORMAT", problem);
  }
}
