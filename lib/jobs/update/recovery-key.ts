import { rekeyHeader } from "../../formats/sealed/rekey.js";
import type { Settings } from "../../formats/settings.js";
import { limitAllowing } from "../../keys/password.js";
import type { Notice } from "../notices.js";
import { rewriteHeader } from "../rewrite-header.js";
import { secondSecretOf } from "./facts.js";

/** Whether the secret can decrypt as well as encrypt. A public key alone cannot. */
export function canRead({ secret }: Settings): boolean {
  return !secret.wrappers || secret.wrappers.some(({ unwrap }) => unwrap);
}

/**
 * Turns settings for writing files into settings for reading those files back. It raises the
 * default limit on the scrypt cost, if necessary, to allow the cost that they are written with.
 */
export function forReading(settings: Settings): Settings {
  const maxScryptCost = settings.maxScryptCost ?? limitAllowing(settings.scryptCost);
  return { ...settings, maxScryptCost };
}

/**
 * Adds the recovery key of `settings` to a Sealed file. If the file's mtime was copied from its
 * source, that mtime is preserved.
 * @param replacesOther If the file has another second secret, remove that to make room for the key.
 */
export async function addRecoveryKey(
  path: string,
  settings: Settings,
  replacesOther: boolean,
): Promise<Notice[]> {
  const { recoveryKey, signal } = settings;
  if (!recoveryKey) return [];
  const current = { ...forReading(settings), recoveryKey: undefined };
  const next: Settings = { ...current, secret: { wrappers: [recoveryKey] } };
  const { changed, keptTime, links } = await rewriteHeader(path, { signal }, async (header) => {
    const second = await secondSecretOf(header, settings);
    if (second === "recovery key") return undefined;
    const mustMakeRoom = second === "other" && replacesOther;
    const withRoom = mustMakeRoom
      ? await rekeyHeader(header, current, { action: "removeOther" })
      : header;
    return rekeyHeader(withRoom, current, { action: "add", next });
  });
  const notices: Notice[] = keptTime ? ["keptTime"] : [];
  return changed && links > 1 ? [...notices, "hardLinks"] : notices;
}
