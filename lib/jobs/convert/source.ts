import { unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import type { Settings } from "../../formats/settings.js";
import { decodeName } from "../../store/file-names.js";
import { hasSidecarName } from "../../store/sidecar.js";
import type { FolderJob } from "../folders/job.js";
import { checkName } from "../folders/names.js";
import type { EntryKind } from "../folders/names.js";

/** A folder that is ready to be converted. */
export interface Source extends Omit<FolderJob, "targetNames"> {
  /**
   * The folder that holds the files to convert, which may lie below the one that the user named.
   */
  root: string;
  /** Returns warnings about what the source's format could not check. Call it after the job. */
  warnings(): string[];
}

export interface VaultOptions {
  password: string;
  integrity: boolean | undefined;
  /** The settings with which the new files are encrypted. */
  to: Settings;
}

export function noTags(subject = "Its files"): string {
  return (
    `${subject} had no tags to check, so damage may have gone unnoticed. ` +
    "Check the result, and keep the original."
  );
}

/**
 * Returns a decrypted name as text. It throws if the name did not decrypt, or cannot safely be the
 * name of a file, since a decrypted name may hold any bytes.
 */
export function restoredName(decrypted: Buffer | undefined, kind: EntryKind): string {
  if (!decrypted) {
    throw unsupported("Skipped: its name does not decrypt. It is damaged, or came from elsewhere.");
  }
  const name = checkName(decodeName(decrypted));
  if (kind === "file" || !hasSidecarName(name)) return name;
  throw unsupported(`Skipped: ${quoted(name)} is a name that seekcrypt keeps for itself.`);
}
