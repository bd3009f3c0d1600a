import { ignoring } from "../common/errors.js";
import { slotsOf } from "./sealed/header.js";
import { isMarkedFor } from "./sealed/slots.js";
import type { Settings } from "./settings.js";
import { assertHeader, openCodec } from "./table.js";

/**
 * Returns whether one of the secrets in `settings` opens this header. A public key cannot decrypt,
 * so it counts as a match if a key slot is marked as made for it. The function throws if the header
 * is damaged or the context is wrong.
 */
export async function hasSecret(header: Buffer, settings: Settings): Promise<boolean> {
  assertHeader(settings.format, header);
  const { wrappers } = settings.secret;
  const publicKeys = wrappers?.filter(({ unwrap }) => !unwrap) ?? [];
  if (publicKeys.some((key) => slotsOf(header).some((slot) => isMarkedFor(slot, key)))) return true;
  if (publicKeys.length === wrappers?.length) return false;
  return (await openCodec(settings, header).catch(ignoring("ERR_WRONG_KEY"))) !== undefined;
}
