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

/** The most files that a secret is tried on. It is small because each try may run scrypt. */
const MAX_SAMPLES = 5;

export interface Sample {
  /** The first file that the secret opens, if one was found. */
  own?: string;
  /** The first file that needs another secret. Set only if the given secret opened no file. */
  foreign?: string;
  /** The secret fits the file in `own`, but that file was encrypted with a different `context`. */
  hasOtherContext?: boolean;
}

/** Tests whether the secret in `settings` opens existing files, by trying a few from `paths`. */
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
      // The key service has failed. Going on would repeat the failing call for every file.
      if (codeOf(error) === "ERR_KEY_SERVICE") throw error;
    }
  }
  return { foreign: foreign[0] };
}

/**
 * Starts deriving the key for a folder's first file from the password, so that the result is cached
 * when `sampleSecret` needs it. scrypt runs on another thread, so the caller can list folders
 * meanwhile.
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

/**
 * Yields every path, starting with a few that are evenly spaced over the list. Files with another
 * secret often sort next to each other, so the first few paths would be a poor sample.
 */
function* spreadOut(paths: string[]): Generator<string> {
  const at = (i: number) => paths[Math.round((i * (paths.length - 1)) / (MAX_SAMPLES - 1))] ?? [];
  const first = new Set(Array.from({ length: MAX_SAMPLES }, (_, i) => at(i)).flat());
  yield* first;
  yield* paths.filter((path) => !first.has(path));
}

/** Whether a file was encrypted with the secret and the context in `settings`. */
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
 * Tries the secret on the files until one opens. If none opens and at least one rejected the
 * secret, it throws. Other errors, such as a damaged file, are left for the job to report.
 * @param isDeleting The job deletes files, so this throws if none opens, whatever the errors were.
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
