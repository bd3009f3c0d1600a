import { badOption } from "../../common/errors.js";
import { settingsFor } from "../../formats/table.js";
import { filesBelow } from "./entry.js";
import type { DirectoryOptions } from "./job.js";
import { mirrorTree } from "./mirror.js";
import { PLAIN_NAMES, SUFFIXED_NAMES } from "./names.js";
import type { DirectoryReport } from "./report.js";
import { assertOpensSome } from "./secret-sample.js";

export type { DirectoryOptions, DirectoryReport };

/** Encrypts each file below `source` to the same place below `target`, with `.enc` added. */
export async function encryptDirectory(
  source: string | URL,
  target: string | URL,
  options: DirectoryOptions,
): Promise<DirectoryReport> {
  const to = settingsFor(options, true);
  if (to.nonce) {
    throw badOption(TypeError, "nonce", "must not be given: every file would share its keystream");
  }
  return mirrorTree(source, target, options, {
    route: { to, allowsGrowth: true },
    sourceNames: PLAIN_NAMES,
    targetNames: SUFFIXED_NAMES,
  });
}

/** Decrypts each `.enc` file below `source` to the same place below `target`. */
export async function decryptDirectory(
  source: string | URL,
  target: string | URL,
  options: DirectoryOptions,
): Promise<DirectoryReport> {
  const from = settingsFor(options, false);
  return mirrorTree(source, target, options, {
    route: { from },
    sourceNames: SUFFIXED_NAMES,
    targetNames: PLAIN_NAMES,
    // An update reads no unchanged file, so it could delete without ever trying the secret.
    checkSource: async (root) => options.delete && assertOpensSome(filesBelow(root), from, true),
  });
}
