import { checkObject, checkOneOf } from "../common/checks/arguments.js";
import { copyOf } from "../common/bytes.js";
import { unsupported } from "../common/errors.js";
import type { WebBuffer } from "../common/web-types/returned-bytes.js";
import { unlockHeader } from "../formats/sealed/file-keys.js";
import { refuseForeignOptions } from "../formats/settings.js";
import type { CipherOptions } from "../formats/settings.js";
import { assertHeader, settingsFor } from "../formats/table.js";
import type { StreamSource } from "../streams/source.js";
import { withInput } from "./io/input.js";

/**
 * Returns the 32-byte key of one Sealed file, for `openSealed`. That key opens no other file.
 * Whoever holds it can also forge this file, even after `rekeyFile`. Only `convertFile` gives the
 * content a new key.
 *
 * @example
 * ```js
 * import { exportFileKey, readKeyFile } from "seekcrypt";
 *
 * const key = await readKeyFile("media.key");
 * const fileKey = await exportFileKey("vault/film.mp4.enc", { key });
 * console.log(fileKey.length); // => 32
 * ```
 */
export async function exportFileKey(
  source: StreamSource,
  options: CipherOptions,
): Promise<WebBuffer> {
  checkObject("options", options);
  checkOneOf("format", options.format ?? "sealed", ["sealed"]);
  const settings = settingsFor(options, false);
  const { format } = settings;
  return withInput(source, format.journaled, async ({ store }) => {
    if (!store) throw unsupported("Exporting a file key needs a source that can seek.");
    const header = copyOf(await store.read(0, format.headerSize));
    assertHeader(format, header);
    refuseForeignOptions(settings);
    return copyOf((await unlockHeader(header, settings)).fileKey);
  });
}
