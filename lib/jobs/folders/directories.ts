import { badOption } from "../../common/errors.js";
import { settingsFor } from "../../formats/table.js";
import { mirrorTree } from "./mirror.js";
import type { DirectoryOptions, DirectoryReport } from "./mirror.js";
import { ENCRYPTED_SUFFIX, requirePlainName } from "./names.js";

export type { DirectoryOptions, DirectoryReport };
export { ENCRYPTED_SUFFIX, plainNameOf } from "./names.js";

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
    route: { to },
    nameOf: ({ name }, kind) => (kind === "file" ? name + ENCRYPTED_SUFFIX : name),
  });
}

/** Decrypts each `.enc` file below `source` to the same place below `target`. */
export async function decryptDirectory(
  source: string | URL,
  target: string | URL,
  options: DirectoryOptions,
): Promise<DirectoryReport> {
  return mirrorTree(source, target, options, {
    route: { from: settingsFor(options, false) },
    nameOf: ({ name }, kind) => (kind === "file" ? requirePlainName(name) : name),
  });
}
