import { basename, dirname, join, normalize } from "node:path";
import { badOption, tryOrUndefined, unsupported, withAdvice } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { realPathOf } from "../../store/file-names.js";
import { namesInFolder } from "../folders/walk.js";
import { exists, isVaultRoot } from "./recognise.js";

/** Where a path lies in a vault. */
export interface VaultPath {
  /** The vault's own folder. */
  root: string;
  /** The path's names below the root. Each may be a plain name or a stored one. */
  parts: string[];
}

/**
 * Finds the vault that is at or above a path, which need not exist. It needs no secret.
 * @param mayList Also read the listing of `path` itself. This is slower, but recognises a vault
 *   even if its `names` folder is lost and its key files were renamed. Callers that will list the
 *   folder anyway pass true.
 */
export function findVault(path: string, mayList = false): VaultPath | undefined {
  const parts: string[] = [];
  let existing = path;
  for (; !exists(existing); existing = dirname(existing)) {
    if (dirname(existing) === existing) return undefined;
    parts.unshift(basename(existing));
  }
  let real = tryOrUndefined(() => realPathOf(existing));
  let given = normalize(existing);
  for (let isFirst = parts.length === 0; real !== undefined; isFirst = false) {
    const folder = real;
    const listing = mayList && isFirst ? tryOrUndefined(() => namesInFolder(folder)) : undefined;
    if (isVaultRoot(real, listing)) {
      // `root` appears in messages, so it keeps the caller's spelling of the path. The real path is
      // used only if a symbolic link makes that spelling lead to a different folder.
      return { root: tryOrUndefined(() => realPathOf(given)) === real ? given : real, parts };
    }
    parts.unshift(basename(real));
    [real, given] = [dirname(real) === real ? undefined : dirname(real), join(given, "..")];
  }
  return undefined;
}

/**
 * Throws if `target` is in a vault. It is called for jobs that write unencrypted names. A vault
 * does not turn `hideNames` on by itself: if its files were ever all removed, the same command
 * would then silently write unencrypted names.
 */
export function refuseVault(target: string, writes: "ciphertext" | "plaintext", mayList = false) {
  const root = findVault(target, mayList)?.root;
  if (root === undefined) return;
  if (writes === "plaintext") {
    throw unsupported(`${quoted(root)} is a vault, which takes no plaintext. Write it elsewhere.`);
  }
  const complaint = `must be true to write to ${quoted(root)}, which is a vault`;
  const problem = `${quoted(root)} is a vault, whose names are hidden.`;
  const advice = { problem, remedies: [{ option: "hideNames" }] };
  throw withAdvice(badOption(TypeError, "hideNames", complaint), advice);
}
