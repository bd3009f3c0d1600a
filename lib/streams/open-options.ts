import { checkBoolean, checkObject } from "../common/checks/arguments.js";
import type { OpenRequest } from "../engine/engine.js";
import type { CipherOptions } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { accessOf } from "../store/flags.js";
import type { OpenFlags } from "../store/flags.js";
import { checkLockTimeout } from "../store/lock/wait.js";
import { isEncryptionMode } from "./salmon/enums.js";

export interface OpenOptions extends CipherOptions {
  /** How to open the file, as in `node:fs`. Default: `"r"`. */
  flags?: OpenFlags;
  /** The permissions of a file that this call creates, as in `node:fs`. Default: `0o666`. */
  mode?: number | string;
  /** Allows writes to a Salmon or Generic file that may use its keystream twice. */
  allowRangeWrite?: boolean;
  /** How many milliseconds to wait while another writer has the Sealed file open. Default: 0. */
  lockTimeout?: number;
  /** Stops the wait for a key service, a password or a lock. It has no effect on the open stream. */
  signal?: AbortSignal;
  /**
   * Lets reads go on while other programs append to the file. They see the content as it was at the
   * open. It needs a Sealed file of version 2 that is opened by its path, for reading.
   */
  allowAppends?: boolean;
}

/** Checks the caller's options, and returns the value that all later steps of the open use. */
export function checkOpenOptions(options: OpenOptions): OpenRequest {
  checkObject("options", options);
  const allowRangeWrite = checkBoolean("allowRangeWrite", options.allowRangeWrite ?? false);
  const access = accessOf(options.flags ?? "r");
  // Programs written for Salmon pass an EncryptionMode as `mode`, which is not a set of permissions.
  if (access.create && !isEncryptionMode(options.mode)) access.mode = options.mode;
  const settings = settingsFor(options, access.create);
  const allowAppends = checkBoolean("allowAppends", options.allowAppends ?? false);
  const lockTimeout = checkLockTimeout(options.lockTimeout ?? 0);
  return { settings, access, allowRangeWrite, allowAppends, lockTimeout };
}
