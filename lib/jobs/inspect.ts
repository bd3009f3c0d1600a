import { unsupported } from "../common/errors.js";
import { checkOptions } from "../common/checks/option-names.js";
import type { EncryptionFormat } from "../formats/format.js";
import { assertHeader, formatNamed, LONGEST_HEADER, recognise } from "../formats/table.js";
import type { SlotKind } from "../keys/slot-layout.js";
import type { StreamSource } from "../streams/source.js";
import { withInput } from "./io/input.js";

/**
 * What `inspectFile` learns from an encrypted file's header and size. It uses no key, so it cannot
 * verify these values, and anyone who can write to the file can forge them.
 */
export interface FileInfo {
  format: EncryptionFormat;
  /** The version of the Sealed format. Other formats have none. */
  version?: number;
  /** The plaintext bytes in each chunk, or 0 if the file has no chunks. */
  chunkSize: number;
  /** The size of the plaintext. For MyAES it includes up to 16 bytes of padding. */
  size: number;
  encryptedSize: number;
  hasIntegrity: boolean;
  /** The kinds of secret that open a Sealed file. */
  slots: (SlotKind | "unknown")[];
  /**
   * True if no complete file can have this length. If it is false, the file may still be cut short.
   */
  truncated: boolean;
  verified: false;
}

/**
 * Reads a file's header, without a secret. It recognises Sealed and Salmon files. For any other,
 * give `format`.
 *
 * @example
 * ```js
 * import { inspectFile } from "seekcrypt";
 *
 * const { format, slots } = await inspectFile("vault/film.mp4.enc");
 * console.log(format, slots.join()); // => sealed key
 * ```
 */
export async function inspectFile(
  source: StreamSource,
  options: { format?: EncryptionFormat } = {},
): Promise<FileInfo> {
  checkOptions("cipher", options);
  return withInput(source, formatNamed(options.format).journaled, async ({ store }) => {
    if (!store) throw unsupported("Inspecting needs a source that can seek.");
    const start = await store.read(0, LONGEST_HEADER);
    const format = formatNamed(options.format ?? recognise(start)?.name);
    const header = start.subarray(0, format.headerSize);
    assertHeader(format, header);
    const { layout, tagged, version, slots = [] } = format.describe(header);
    const encryptedSize = await store.size();
    return {
      format: format.name,
      ...(version && { version }),
      chunkSize: layout.bytewise ? 0 : layout.chunkSize,
      size: layout.plainSizeWithin(encryptedSize),
      encryptedSize,
      hasIntegrity: tagged,
      slots,
      truncated: !layout.isPossible(encryptedSize),
      verified: false,
    };
  });
}
