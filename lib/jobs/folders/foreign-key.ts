import { lstatSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { hasSecret } from "../../formats/has-secret.js";
import type { Settings } from "../../formats/settings.js";
import { systemPath } from "../../store/file-names.js";
import { readStart } from "../../store/sidecar.js";
import { plainNameOf } from "./names.js";
import { namesIn } from "./walk.js";
import type { Warning } from "./walk.js";

/** Each may cost the stretch of a password. */
const MAX_SAMPLES = 3;
/** The target may be a whole disk with nothing encrypted on it. */
const MAX_ENTRIES = 5000;

/**
 * A warning, if the secret that new files get opens none of the first few that `folder` holds.
 * It may also be a single file.
 * @param replaced Files that are about to be replaced, and so do not count.
 */
export async function findForeignFiles(
  folder: string,
  settings: Settings,
  replaced: ReadonlySet<string>,
  signal: AbortSignal | undefined,
): Promise<Warning | undefined> {
  if (!settings.format.noticesWrongKey) return undefined;
  const foreign: string[] = [];
  for await (const path of encryptedFilesIn(folder)) {
    signal?.throwIfAborted();
    if (replaced.has(path)) continue;
    try {
      if (await hasSecret(readStart(path, settings.format.headerSize), settings)) return undefined;
      if (foreign.push(path) === MAX_SAMPLES) break;
    } catch (error) {
      if (codeOf(error) === "ERR_WRONG_CONTEXT") return undefined;
      // Or a service that is down would be asked about every file in the folder.
      if (codeOf(error) === "ERR_KEY_SERVICE") throw error;
    }
  }
  const [example] = foreign;
  if (example === undefined) return undefined;
  const message =
    `The secret does not open what was here before, such as ${quoted(example)}. ` +
    "Those files still need their old secret.";
  return { path: folder, message };
}

/** Nearest the top first. What cannot be read is left out. */
async function* encryptedFilesIn(root: string): AsyncGenerator<string> {
  if (statusOf(root)?.isFile()) yield root;
  const folders = [root];
  let seen = 0;
  for (const folder of folders) {
    for (const name of await namesIn(folder).catch(() => [])) {
      if (++seen > MAX_ENTRIES) return;
      const path = join(folder, name);
      const status = statusOf(path);
      if (status?.isFile() && plainNameOf(name)) yield path;
      if (status?.isDirectory()) folders.push(path);
    }
  }
}

function statusOf(path: string) {
  try {
    return lstatSync(systemPath(path));
  } catch {
    return undefined;
  }
}
