import { lstatSync } from "node:fs";
import { join } from "node:path";
import { codeOf, hasCode, isVerdict, SecurityError } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { openReader } from "../../engine/open.js";
import { hasSecret } from "../../formats/has-secret.js";
import type { Settings } from "../../formats/settings.js";
import { systemPath } from "../../store/file-names.js";
import { hasLitterName } from "../../store/litter.js";
import { readStart } from "../../store/sidecar.js";
import { withInput } from "../io/input.js";
import type { Warning } from "../notices.js";
import { forReading } from "../update/recovery-key.js";
import { plainNameOf } from "./names.js";
import { namesInFolder } from "./walk.js";

// These functions try a secret on a few files, to notice a wrong one before a job does harm with it.

/** The most files that are tried. It is small because each may need a password to be stretched. */
const MAX_SAMPLES = 5;

export interface Sample {
  /** The first file that is under the secret, if one was found. */
  own?: string;
  /** The first file that is under another secret, if none was found that is under this one. */
  foreign?: string;
  /** The first file that is under the secret has another context. */
  hasOtherContext?: boolean;
}

/** Tries the secret that new files get on a few encrypted files, spread over `paths`. */
export async function sampleSecret(paths: string[], settings: Settings): Promise<Sample> {
  if (!settings.format.noticesWrongKey) return {};
  const foreign: string[] = [];
  for (const path of spreadOut(paths)) {
    settings.signal?.throwIfAborted();
    try {
      if (await isUnderSecret(path, settings)) return { own: path };
      if (foreign.push(path) === MAX_SAMPLES) break;
    } catch (error) {
      if (codeOf(error) === "ERR_WRONG_CONTEXT") return { own: path, hasOtherContext: true };
      // Going on would ask a service that is down about every file in the folder.
      if (codeOf(error) === "ERR_KEY_SERVICE") throw error;
    }
  }
  return { foreign: foreign[0] };
}

/**
 * Starts stretching a password with the salt of a folder's first file, which `sampleSecret` will
 * ask for later. The stretch runs on another thread, so the listings are made in the meantime.
 */
export async function startStretch(folder: string, settings: Settings): Promise<void> {
  if (settings.secret.password === undefined) return;
  let path = folder;
  while (lstatSync(systemPath(path)).isDirectory()) {
    const [first] = namesInFolder(path).filter((name) => !hasLitterName(name));
    if (first === undefined) return;
    path = join(path, first);
  }
  if (plainNameOf(path) !== undefined && lstatSync(systemPath(path)).isFile())
    await isUnderSecret(path, settings);
}

/** The same paths, but starting with some that lie far apart, since strays often sort together. */
function* spreadOut(paths: string[]): Generator<string> {
  const at = (i: number) => paths[Math.round((i * (paths.length - 1)) / (MAX_SAMPLES - 1))] ?? [];
  const first = new Set(Array.from({ length: MAX_SAMPLES }, (_, i) => at(i)).flat());
  yield* first;
  yield* paths.filter((path) => !first.has(path));
}

/** Whether a file is under the secret and the context that new files get. */
export async function isOurs(path: string, settings: Settings): Promise<boolean> {
  try {
    return await isUnderSecret(path, settings);
  } catch (error) {
    if (isVerdict(error)) return false;
    throw error;
  }
}

/** Whether the secret opens the file. It throws if the file has another format or context. */
function isUnderSecret(path: string, settings: Settings): Promise<boolean> {
  return hasSecret(readStart(path, settings.format.headerSize), forReading(settings));
}

export function foreignFilesWarning(folder: string, example: string): Warning {
  const message =
    `The secret does not open what was here before, such as ${quoted(example)}. ` +
    "Those files still need their old secret.";
  return { path: folder, message };
}

/**
 * Throws if some file refuses the secret and none takes it. Other faults are the job's to report.
 * @param isDeleting The job deletes, so it also throws if all files fail for other reasons.
 */
export async function assertOpensSome(
  files: { path: string }[],
  settings: Settings,
  isDeleting = false,
) {
  let refusal: SecurityError | undefined;
  let failure: Error | undefined;
  for (const { path } of files) {
    settings.signal?.throwIfAborted();
    try {
      await withInput(path, settings.format.journaled, async ({ store }) => {
        if (store) await openReader(store, settings);
      });
      return;
    } catch (error) {
      if (hasCode(error, "ERR_KEY_SERVICE")) throw error;
      if (error instanceof SecurityError) refusal ??= error;
      failure ??= error as Error;
    }
  }
  if (refusal) throw refusal;
  if (failure && isDeleting) throw failure;
}
