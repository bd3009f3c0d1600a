import { checkBoolean, checkObject } from "../common/arguments.js";
import { hasCode, undoOnFailure, unsupported } from "../common/errors.js";
import { warnOnce } from "../common/warnings.js";
import { emptyFileOf, openEngine } from "../engine/open.js";
import { pinCommit } from "../engine/live/pinned-store.js";
import type { CipherOptions } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { checkPath, isPath, localDisk } from "../store/disk.js";
import { accessOf } from "../store/flags.js";
import type { OpenFlags } from "../store/flags.js";
import { ifOffered } from "../store/platform.js";
import { CipherStore } from "./cipher-store.js";
import { isEncryptionMode } from "./salmon/enums.js";
import { openSource } from "./source.js";

export interface OpenOptions extends CipherOptions {
  /** As in `node:fs`. Default: `"r"`. */
  flags?: OpenFlags;
  /** As in `node:fs`: the permissions of a file that the open makes. Default: `0o666`. */
  mode?: number | string;
  /** Salmon and Generic: allow writes that may use the keystream twice. */
  allowRangeWrite?: boolean;
  /** Stops the wait for a key service or a password. It has no effect on the open stream. */
  signal?: AbortSignal;
  /** Sealed 2, read by path: keep giving the commit that was opened while others append. */
  allowAppends?: boolean;
}

/** A commit beside us can spoil an open. The next try has the password already stretched. */
const OPEN_ATTEMPTS = 3;

/** Opens the source and an engine on it, or leaves nothing open. */
export async function openCipherStore(source: unknown, options: OpenOptions): Promise<CipherStore> {
  checkObject("options", options);
  const inParts = checkBoolean("allowRangeWrite", options.allowRangeWrite ?? false);
  const access = accessOf(options.flags ?? "r");
  // Programs that come from Salmon pass its mode along, which says nothing of permissions.
  if (access.create && !isEncryptionMode(options.mode)) access.mode = options.mode;
  const settings = settingsFor(options, access.create);
  const allowAppends = checkBoolean("allowAppends", options.allowAppends ?? false);
  if (allowAppends && (access.write || !isPath(source))) {
    throw unsupported('allowAppends needs a file that is opened by its path, with "r".');
  }
  // Made first: whatever can still fail must do so before the old file is discarded.
  const isNewLog = access.append && settings.format.journaled && isMissingPath(source);
  const created = access.truncate || isNewLog ? await settings.format.create(settings) : undefined;
  // A log is absent or valid at every moment, so it is made whole.
  if (isNewLog && created) access.initialContent = emptyFileOf(created);
  for (let attempt = 1; ; attempt++) {
    try {
      const opened = await openSource(source, access, settings.format.journaled);
      return await undoOnFailure(async () => {
        // Pinning also gets a reader past a writer that never pauses.
        const { store: base, codec = created } =
          allowAppends || attempt > 1
            ? await pinCommit(opened.store, settings, allowAppends)
            : { store: opened.store };
        const engine = await openEngine(base, { settings, access, codec, inParts });
        if (access.create && settings.recoveryKey && engine.codec.hasTwoSecrets === false) {
          warnOnce(
            "SEEKCRYPT_ONE_SECRET",
            "The file exists, so it gets no recovery key. Add one with a rekey.",
          );
        }
        const store = new CipherStore({ base, settings, access, engine });
        store.allowRangeWrite = inParts;
        return store;
      }, opened.discard);
    } catch (error) {
      const mayRetry = isPath(source) && !access.exclusive && attempt < OPEN_ATTEMPTS;
      if (!mayRetry || !hasCode(error, "ERR_SOURCE_CHANGED")) throw error;
    }
  }
}

/** False also where the path is at fault, which the open then reports. */
function isMissingPath(source: unknown): boolean {
  return isPath(source) && ifOffered(() => !localDisk.has(checkPath("source", source))) === true;
}
