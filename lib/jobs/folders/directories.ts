import { badOption } from "../../common/errors.js";
import { settingsFor } from "../../formats/table.js";
import { filesBelow } from "./entry.js";
import type { DirectoryOptions } from "./job.js";
import { mirrorTree } from "./mirror.js";
import { PLAIN_NAMES, SUFFIXED_NAMES } from "./names.js";
import type { DirectoryReport } from "./report.js";
import { assertOpensSome } from "./secret-sample.js";

export type { DirectoryOptions, DirectoryReport };

/**
 * Encrypts each file below `source` to the same place below `target`, with `.enc` added.
 *
 * @example
 * ```js
 * import { encryptDirectory, readKeyFile } from "seekcrypt";
 *
 * const options = { key: await readKeyFile("media.key"), update: true, preserve: true };
 * const { done, problems } = await encryptDirectory("videos", "nightly", options);
 * console.log(done, problems.length); // => 1 0
 * ```
 */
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

/**
 * Decrypts each encrypted file below `source` to the same place below `target`.
 *
 * @example
 * ```js
 * import { decryptDirectory, readKeyFile } from "seekcrypt";
 *
 * const key = await readKeyFile("media.key");
 * const { done, problems } = await decryptDirectory("vault", "restored", { key });
 * console.log(done, problems.length); // => 1 0
 * ```
 */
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
    // An update does not decrypt unchanged files, so it might never notice a wrong secret. Before a
    // job that deletes, the secret must therefore open at least one source file.
    checkSource: async (root) => options.delete && assertOpensSome(filesBelow(root), from, true),
  });
}
