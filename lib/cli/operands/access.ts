import { accessSync, closeSync, constants, mkdtempSync, openSync, rmdirSync } from "node:fs";
import { join } from "node:path";
import { hasCode } from "../../common/errors.js";
import { systemPath } from "../../store/file-names.js";

// `fs.access` ignores Linux capabilities, through which a backup service may use files that their
// permissions forbid. So when it reports EACCES, these functions try the operation itself.

/**
 * Throws unless the file can be opened. Do not use it on a FIFO or a device, where opening has
 * effects.
 */
export function assertOpens(path: string, flags: "r" | "r+"): void {
  const mode = flags === "r" ? constants.R_OK : constants.W_OK;
  if (isRefused(path, mode)) closeSync(openSync(systemPath(path), flags));
}

/**
 * Throws unless a new file can be made in the folder.
 * @param output The path to name in the error.
 */
export function assertTakesFiles(folder: string, output: string): void {
  try {
    if (isRefused(folder, constants.W_OK)) rmdirSync(mkdtempSync(join(folder, ".seekcrypt-")));
  } catch (error) {
    throw Object.assign(error as Error, { path: output });
  }
}

function isRefused(path: string, mode: number): boolean {
  try {
    accessSync(systemPath(path), mode);
    return false;
  } catch (error) {
    if (hasCode(error, "EACCES")) return true;
    throw error;
  }
}
