import { hasCode, undoOnFailure, unsupported } from "../common/errors.js";
import { warnOnce } from "../common/warnings.js";
import type { OpenRequest } from "../engine/engine.js";
import { emptyFileOf, openEngine } from "../engine/open.js";
import { pinCommit } from "../engine/live/pinned-store.js";
import { checkPath, isPath, localDisk } from "../store/disk.js";
import { ifOffered } from "../store/platform.js";
import { CipherStore } from "./cipher-store.js";
import { openSource } from "./source.js";

/** A commit beside us can spoil an open. The next try has the password already stretched. */
const OPEN_ATTEMPTS = 3;

/** Opens the source and an engine on it, or leaves nothing open. */
export async function openCipherStore(source: unknown, request: OpenRequest): Promise<CipherStore> {
  const { settings, access, allowAppends } = request;
  if (allowAppends && (access.write || !isPath(source))) {
    throw unsupported('allowAppends needs a file that is opened by its path, with "r".');
  }
  // Made first: whatever can still fail must do so before the old file is discarded.
  const isNewLog = access.append && settings.format.journaled && isMissingPath(source);
  const created = access.truncate || isNewLog ? await settings.format.create(settings) : undefined;
  // A log is absent or valid at every moment, so it is made whole.
  const initialContent = isNewLog && created ? emptyFileOf(created) : undefined;
  for (let attempt = 1; ; attempt++) {
    try {
      const opened = await openSource(
        source,
        { ...access, initialContent },
        settings.format.journaled,
      );
      return await undoOnFailure(async () => {
        // Pinning also gets a reader past a writer that never pauses.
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

/** False also where the path is at fault, which the open then reports. */
function isMissingPath(source: unknown): boolean {
  return isPath(source) && ifOffered(() => !localDisk.has(checkPath("source", source))) === true;
}
