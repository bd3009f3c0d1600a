import { hasCode, tryOrUndefined, undoOnFailure, unsupported } from "../common/errors.js";
import { warnOnce } from "../common/warnings.js";
import type { OpenRequest } from "../engine/engine.js";
import { emptyFileOf, openEngine } from "../engine/open.js";
import { pinCommit } from "../engine/live/pinned-store.js";
import { checkPath, isPath, localDisk } from "../store/disk.js";
import { waitForLock } from "../store/lock/wait.js";
import { CipherStore } from "./cipher-store.js";
import { openSource } from "./source.js";

/**
 * Opening a path fails if another program commits to the file at that moment, so it is tried up to
 * this many times.
 */
const OPEN_ATTEMPTS = 3;

/** Opens the source, and returns a store of its plaintext. On failure it closes what it opened. */
export async function openCipherStore(source: unknown, request: OpenRequest): Promise<CipherStore> {
  const { settings, access, allowAppends } = request;
  if (allowAppends && (access.write || !isPath(source))) {
    throw unsupported('allowAppends needs a file that is opened by its path, with "r".');
  }
  // A new file's keys are made before the source is opened. Making them can fail, and that must
  // happen before the old file is discarded.
  const isNewLog = access.append && settings.format.journaled && isMissingPath(source);
  const created = access.truncate || isNewLog ? await settings.format.create(settings) : undefined;
  // A new file that is opened for appending is created with the bytes of an empty encrypted file
  // already in it, so that its path never shows an invalid file.
  const initialContent = isNewLog && created ? emptyFileOf(created) : undefined;
  for (let attempt = 1; ; attempt++) {
    try {
      const open = () =>
        openSource(source, { ...access, initialContent }, settings.format.journaled);
      const opened = await waitForLock(open, request.lockTimeout ?? 0, settings.signal);
      return await undoOnFailure(async () => {
        // A retry uses `pinCommit`, which keeps reading one commit while later ones are appended.
        // The open can then succeed even if the writer never pauses.
        const { store: base, codec = created } =
          allowAppends || attempt > 1
            ? await pinCommit(opened.store, settings, allowAppends)
            : { store: opened.store };
        const engine = await openEngine(base, request, { codec });
        if (access.create && settings.recoveryKey && engine.codec.hasTwoSecrets === false) {
          warnOnce(
            "SEEKCRYPT_ONE_SECRET",
            "The file exists, so it gets no recovery key. Add one with a rekey.",
          );
        }
        return new CipherStore({ base, request, engine });
      }, opened.discard);
    } catch (error) {
      const mayRetry = isPath(source) && !access.exclusive && attempt < OPEN_ATTEMPTS;
      if (!mayRetry || !hasCode(error, "ERR_SOURCE_CHANGED")) throw error;
    }
  }
}

/** Returns whether the source is a valid path with no file. The open itself reports a bad path. */
function isMissingPath(source: unknown): boolean {
  return (
    isPath(source) && tryOrUndefined(() => !localDisk.has(checkPath("source", source))) === true
  );
}
