import { ignoring } from "../common/errors.js";
import { slotsOf } from "./sealed/header.js";
import { isMarkedFor } from "./sealed/slots.js";
import type { Settings } from "./settings.js";
import { assertHeader, openCodec } from "./table.js";

/**
 * Whether a file is under one of the secrets. For a public key, that rests on the slot's word.
 * It throws for what is wrong with the file or the context.
 */
export async function hasSecret(header: Buffer, settings: Settings): Promise<boolean> {
  assertHeader(settings.format, header);
  const { wrappers } = settings.secret;
  const publicKeys = wrappers?.filter(({ unwrap }) => !unwrap) ?? [];
  if (publicKeys.some((key) => slotsOf(header).some((slot) => isMarkedFor(slot, key)))) return true;
  if (publicKeys.length === wrappers?.length) return false;
  return (await openCodec(settings, header).catch(ignoring("ERR_WRONG_KEY"))) !== undefined;
}
