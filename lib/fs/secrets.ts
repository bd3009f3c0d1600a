import { hasCode, ignoring, tryOrUndefined } from "../common/errors.js";
import { quoted } from "../common/text/quoting.js";
import { warnOnce } from "../common/warnings.js";
import { HEADER_SIZE, slotsOf } from "../formats/sealed/header.js";
import { keepingCost, unwrapFileKey } from "../formats/sealed/slots.js";
import type { Settings } from "../formats/settings.js";
import { openCodec } from "../formats/table.js";
import { filesBelow } from "../jobs/folders/entry.js";
import type { Names } from "../jobs/folders/names.js";
import { sampleSecret } from "../jobs/folders/secret-sample.js";
import { walk } from "../jobs/folders/walk.js";
import { secondSecretOf } from "../jobs/update/facts.js";
import { costOf, fieldsOf, kindOf } from "../keys/slot-layout.js";
import { StretchCache } from "../keys/stretch-cache.js";
import { readStart } from "../store/sidecar.js";
import type { Folder } from "./folder.js";

// These functions keep all the files of a folder under the same secrets.

/**
 * The search for files on which to try the secret stops after this many entries, unless it has
 * found none.
 */
const SEARCHED_ENTRIES = 1000;

/**
 * A cache of scrypt results that gives new files the salt of the folder's older ones, so that
 * scrypt runs only once for all of them.
 */
export class FolderStretchCache extends StretchCache {
  folderSalt: Buffer | undefined;

  override get salt(): Buffer {
    return this.folderSalt ?? super.salt;
  }
}

/** Finds a file that the secret opens. It throws if the folder's files refuse the secret. */
export async function findOwnFile(root: string, names: Names, settings: Settings) {
  const { format, signal } = settings;
  const options = { names, format, signal, skipsVaults: true };
  const list = async (limit: number) =>
    filesBelow(await walk(root, { ...options, limit })).map(({ path }) => path);
  const nearest = await list(SEARCHED_ENTRIES);
  const paths = nearest.length > 0 ? nearest : await list(Infinity);
  const { own, foreign, hasOtherContext } = await sampleSecret(paths, settings);
  // The sample passes over files that fail for other reasons, such as a cost above the limit.
  const doubtful = own === undefined ? (foreign ?? paths[0]) : hasOtherContext && own;
  if (doubtful) await openHeader(doubtful, settings);
  return own;
}

/** Returns the settings under which new files share the salt of a file that the password opens. */
export async function withSaltOf(path: string, settings: Settings, cache: FolderStretchCache) {
  if (settings.secret.password === undefined) return settings;
  const { slot } = await unwrapFileKey(slotsOf(readStart(path, HEADER_SIZE)), settings);
  cache.folderSalt = fieldsOf(slot).parameter;
  return keepingCost(settings, costOf(slot));
}

/**
 * Whether a file has a second secret that a new file would not get. It throws for a file under
 * another secret or context, since that file is not ours to replace.
 */
export async function hasOtherSecret(path: string, settings: Settings): Promise<boolean> {
  const codec = await openHeader(path, settings);
  if (!codec?.hasTwoSecrets) return false;
  return (await secondSecretOf(codec.header, settings)) === "other";
}

/** Resolves to undefined for a file that has gone, or that has no Sealed header. */
async function openHeader(path: string, settings: Settings) {
  try {
    const header = readStart(path, HEADER_SIZE);
    return await openCodec(settings, header).catch(ignoring("ERR_FORMAT", "ERR_TRUNCATED"));
  } catch (error) {
    if (hasCode(error, "ENOENT")) return undefined;
    throw error;
  }
}

export function warnIfNewFileLacksSecret({ root, lacksSecondSecret }: Folder): void {
  if (!lacksSecondSecret) return;
  warnOnce(
    "SEEKCRYPT_LACKS_SECOND_SECRET",
    `Files in ${quoted(root)} have a second secret, and new ones do not get it. ` +
      "Give openFolder the main secret, and the second one as recoveryKey.",
  );
}

/** Warns if the file at `from`, which is about to replace that at `to`, has fewer secrets. */
export function warnIfRenameLosesSecret({ root }: Folder, from: string, to: string): void {
  if (countSecrets(to) < 2 || countSecrets(from) === 2) return;
  warnOnce(
    "SEEKCRYPT_LOST_SECOND_SECRET",
    `A rename in ${quoted(root)} has replaced a file that had a second secret by one that lacks ` +
      "it. Give openFolder that secret as recoveryKey, and add it to the files with a rekey.",
  );
}

function countSecrets(path: string): number {
  const slots = tryOrUndefined(() => slotsOf(readStart(path, HEADER_SIZE))) ?? [];
  return slots.filter((slot) => slot.length > 0 && kindOf(slot) !== "empty").length;
}
