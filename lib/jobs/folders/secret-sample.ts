import { codeOf, hasCode, SecurityError } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { openReader } from "../../engine/open.js";
import { hasSecret } from "../../formats/has-secret.js";
import type { Settings } from "../../formats/settings.js";
import { readStart } from "../../store/sidecar.js";
import { withInput } from "../io/input.js";
import type { Warning } from "../notices.js";
import { forReading } from "../update/recovery-key.js";

// These functions try a secret on a few files, to notice a wrong one before a job does harm with it.

/** Each may cost the stretch of a password. */
const MAX_SAMPLES = 3;

export interface Sample {
  /** The first file that is under the secret, if one was found. */
  own?: string;
  /** The first file that is under another secret, if none was found that is under this one. */
  foreign?: string;
  /** The first file that is under the secret has another context. */
  hasOtherContext?: boolean;
}

/** Tries the secret that new files get on the first few encrypted files among `paths`. */
export async function sampleSecret(paths: string[], settings: Settings): Promise<Sample> {
  if (!settings.format.noticesWrongKey) return {};
  const foreign: string[] = [];
  for (const path of paths) {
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

/** It throws for a file that is not of the format, or that has another context. */
export function isUnderSecret(path: string, settings: Settings): Promise<boolean> {
  return hasSecret(readStart(path, settings.format.headerSize), forReading(settings));
}

export function foreignFilesWarning(folder: string, example: string): Warning {
  const message =
    `The secret does not open what was here before, such as ${quoted(example)}. ` +
    "Those files still need their old secret.";
  return { path: folder, message };
}

/** Throws if some file refuses the secret and none takes it. Other faults are the job's to report. */
export async function assertOpensSome(files: { path: string }[], settings: Settings) {
  let refusal: SecurityError | undefined;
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
    }
  }
  if (refusal) throw refusal;
}
