import { FormatError, IntegrityError, SecurityError } from "../common/errors.js";
import { wrongContext } from "../formats/sealed/errors.js";
import {
  HEADER_SIZE,
  MAGIC,
  parseHeader,
  sealedLayout,
  slotsOf,
} from "../formats/sealed/header.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import type { UnlockedFile } from "../formats/sealed/portable/chunks.js";
import { deriveKeys, hasValidTag } from "../formats/sealed/portable/file-keys.js";
import type { DecryptSettings } from "./options.js";
import { webCrypto } from "./primitives.js";
import { unwrapFileKey } from "./slots.js";

/**
 * Verifies a file's header, and derives its keys. `header` may be shorter than HEADER_SIZE only if
 * the whole file is that short.
 */
export async function unlock(header: Bytes, settings: DecryptSettings): Promise<UnlockedFile> {
  assertSealed(header);
  const { version, chunkSize } = parseHeader(header);
  const fileKey =
    settings.fileKey ?? (await unwrapFileKey(slotsOf(header), settings.secrets, settings));
  const keys = await deriveKeys(webCrypto, fileKey, version, settings.context);
  if (await hasValidTag(header, keys)) return { version, layout: sealedLayout(chunkSize), keys };
  if (!settings.fileKey) throw wrongContext();
  // A `fileKey` from the caller was not verified against a key slot, so a bad header tag may mean
  // either a wrong key or a wrong context.
  const message = "The file key or the context is not this file's, or the header is damaged.";
  throw new SecurityError("ERR_WRONG_KEY", message);
}

function assertSealed(header: Uint8Array): void {
  const hasMagic = MAGIC.every((byte, i) => byte === (header[i] ?? byte));
  // A power cut can leave zeros where the header of an unfinished file was going to be.
  if (!hasMagic && header.some(Boolean)) {
    throw new FormatError(
      "ERR_FORMAT",
      "This is not a Sealed file, the only kind that opens here.",
    );
  }
  if (!hasMagic || header.length < HEADER_SIZE) {
    throw new IntegrityError("ERR_TRUNCATED", "The Sealed data is cut short: it has no header.");
  }
}
