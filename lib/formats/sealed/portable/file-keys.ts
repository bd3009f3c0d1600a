import { HEADER_SIZE, HEADER_TAG_AT, writeFields } from "../header.js";
import type { HeaderFields } from "../header.js";
import { FILE_KEYS_SIZE, fileKeysLabel, splitFileKeys } from "../key-schedule.js";
import { tagMatches } from "./bytes.js";
import type { Bytes } from "./bytes.js";
import type { Ctr, Mac, Primitives } from "./primitives.js";

/** Each function holds one of a file's five keys, which cannot be read back out of it. */
export interface FileKeys {
  cipher: Ctr;
  chunkMac: Mac;
  headerMac: Mac;
  endMac: Mac;
  digestMac: Mac;
}

export async function deriveKeys(
  primitives: Primitives,
  fileKey: Bytes,
  version: number,
  context: Bytes,
): Promise<FileKeys> {
  const salt = await primitives.sha256(context);
  const keys = splitFileKeys(
    await primitives.hkdf(fileKey, salt, fileKeysLabel(version), FILE_KEYS_SIZE),
  );
  return {
    cipher: await primitives.ctrWith(keys.cipherKey),
    chunkMac: await primitives.hmacWith(keys.chunkKey),
    headerMac: await primitives.hmacWith(keys.headerKey),
    endMac: await primitives.hmacWith(keys.endKey),
    digestMac: await primitives.hmacWith(keys.digestKey),
  };
}

export async function buildHeader(
  fields: HeaderFields,
  slots: Uint8Array[],
  keys: FileKeys,
): Promise<Bytes> {
  const header = new Uint8Array(HEADER_SIZE);
  writeFields(header, fields, slots);
  header.set(await keys.headerMac(header.subarray(0, HEADER_TAG_AT)), HEADER_TAG_AT);
  return header;
}

export async function hasValidTag(header: Bytes, keys: FileKeys): Promise<boolean> {
  const mac = await keys.headerMac(header.subarray(0, HEADER_TAG_AT));
  return tagMatches(mac, header.subarray(HEADER_TAG_AT));
}
