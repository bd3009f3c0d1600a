import { dirname, normalize } from "node:path";
import { quoted } from "../common/text/quoting.js";
import type { Settings } from "../formats/settings.js";
import { filesBelow } from "../jobs/folders/entry.js";
import { SAMPLED_ENTRIES } from "../jobs/folders/list.js";
import { plainNameOf, SUFFIXED_NAMES } from "../jobs/folders/names.js";
import { foreignFilesWarning, sampleSecret } from "../jobs/folders/secret-sample.js";
import { namesInFolder, walk } from "../jobs/folders/walk.js";
import { targetFacts } from "../jobs/update/facts.js";
import { localDisk } from "../store/disk.js";
import { systemPath } from "../store/file-names.js";
import { hasLitterName } from "../store/litter.js";
import { tryOrUndefined } from "../common/errors.js";
import { hasSidecarName } from "../store/sidecar.js";
import { warn, warnOf } from "./terminal.js";

// These functions warn when an output does not fit in with the other files in its folder. They are
// for files given as separate arguments, since a job on a whole folder does its own comparing.

/**
 * Warns if the secret for the new files does not open a sample of the encrypted files in `place`.
 * @param place Where the outputs go: a folder, or a single file.
 * @param replaced Files that are about to be replaced, and so do not count.
 * @returns Whether an existing file also has a second (recovery) secret that the new ones lack.
 */
export async function compareSecrets(place: string, settings: Settings, replaced: string[]) {
  const status = localDisk.stamp(systemPath(place));
  const options = { names: SUFFIXED_NAMES, limit: SAMPLED_ENTRIES, signal: settings.signal };
  const files = status?.isDirectory() ? filesBelow(await walk(place, options)) : [];
  const paths = status?.isFile() ? [place] : files.map(({ path }) => path);
  const ignored = new Set(replaced.map(normalize));
  const staying = paths.filter((path) => !ignored.has(normalize(path)));
  const { own, foreign } = await sampleSecret(staying, settings);
  if (foreign !== undefined) warnOf(foreignFilesWarning(place, foreign));
  return own !== undefined && (await targetFacts(own, settings)).secondSecret === "other";
}

/** Warns about each decrypted output that was written to a folder of mostly encrypted files. */
export function warnOfPlaintext(outputs: string[]): void {
  const verdicts = new Map<string, boolean>();
  for (const output of outputs) {
    const folder = dirname(output);
    if (!verdicts.has(folder)) verdicts.set(folder, isMostlyEncrypted(folder));
    if (!verdicts.get(folder)) continue;
    warn(`the plaintext is in ${quoted(output)}, among encrypted files. -o chooses another place.`);
  }
}

function isMostlyEncrypted(folder: string): boolean {
  const names = tryOrUndefined(() => namesInFolder(folder)) ?? [];
  const plainNames = new Set(names.flatMap((name) => plainNameOf(name) ?? []));
  // Collects the unencrypted files. Subfolders and our own temporary, lock and journal files do not
  // count. Nor does `x` beside `x.enc`, which is probably the output of a decryption.
  const others = names.filter(
    (name) =>
      plainNameOf(name) === undefined &&
      !plainNames.has(name) &&
      !hasLitterName(name) &&
      !hasSidecarName(name) &&
      !tryOrUndefined(() => localDisk.stamp(systemPath(`${folder}/${name}`)))?.isDirectory(),
  );
  return plainNames.size > Math.max(1, others.length);
}
