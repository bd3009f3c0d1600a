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

// The job on a folder compares its outputs with what the target holds. These functions do that for
// inputs that are named one by one.

/**
 * Warns if the files in `place` are under another secret than the new ones get.
 * @param place A folder, or a single file.
 * @param replaced Files that are about to be replaced, and so do not count.
 * @returns Whether those files have a second secret that the new ones will lack.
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

/** Says where plaintext has gone, for each output whose folder holds several files, most of them encrypted. */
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
  // Subfolders tell nothing, and neither do the outputs of this and earlier decryptions.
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
