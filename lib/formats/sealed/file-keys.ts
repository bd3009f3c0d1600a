import { createHash } from "node:crypto";
import { NO_BYTES } from "../../common/bytes.js";
import { hkdf, hmac, tagsMatch } from "../../common/primitives.js";
import type { Settings } from "../settings.js";
import { wrongContext } from "./errors.js";
import { HEADER_SIZE, HEADER_TAG_AT, parseHeader, slotsOf, writeFields } from "./header.js";
import type { HeaderFields, Version } from "./header.js";
import { FILE_KEYS_SIZE, fileKeysLabel, splitFileKeys } from "./key-schedule.js";
import type { KeySchedule } from "./key-schedule.js";
import { unwrapFileKey } from "./slots.js";

export type FileKeys = KeySchedule<Buffer>;

export function deriveKeys(
  fileKey: Buffer,
  version: Version,
  context: Buffer = NO_BYTES,
): FileKeys {
  const salt = createHash("sha256").update(context).digest();
  return splitFileKeys(hkdf(fileKey, salt, fileKeysLabel(version), FILE_KEYS_SIZE));
}

export function buildHeader(fields: HeaderFields, slots: Buffer[], keys: FileKeys): Buffer {
  const header = Buffer.alloc(HEADER_SIZE);
  writeFields(header, fields, slots);
  header.set(tagOf(header, keys), HEADER_TAG_AT);
  return header;
}

export function hasValidTag(header: Buffer, keys: FileKeys): boolean {
  return tagsMatch(tagOf(header, keys), header.subarray(HEADER_TAG_AT));
}

/**
 * Checks a header's fields, opens one of its slots, verifies its tag, and returns the file's keys.
 */
export async function unlockHeader(header: Buffer, settings: Settings) {
  const fields = parseHeader(header);
  const { fileKey, slot, wrapper } = await unwrapFileKey(slotsOf(header), settings);
  const keys = deriveKeys(fileKey, fields.version, settings.context);
  if (!hasValidTag(header, keys)) throw wrongContext();
  return { fields, fileKey, keys, slot, wrapper };
}

function tagOf(header: Buffer, { headerKey }: FileKeys): Buffer {
  return hmac(headerKey, header.subarray(0, HEADER_TAG_AT));
}
