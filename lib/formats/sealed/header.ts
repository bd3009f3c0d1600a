import { createHash } from "node:crypto";
import { KiB, MiB, NO_BYTES } from "../../common/bytes.js";
import { FormatError, hasCode, SecurityError } from "../../common/errors.js";
import { BLOCK_SIZE, hkdf, hmac, KEY_SIZE, tagsMatch } from "../../common/primitives.js";
import type { Settings } from "../settings.js";
import { kindFor, kindOf, openSlot, SLOT_SIZE } from "./slot.js";

export const HEADER_SIZE = 256;
export const MAGIC = Buffer.from("SEEKCRY");
export const MIN_CHUNK_SIZE = KiB;
export const MAX_CHUNK_SIZE = 16 * MiB;

const VERSION = 1;
const VERSION_AT = 7;
const CHUNK_SIZE_AT = 8;
const RESERVED_AT = 12;
const SLOTS_AT = 16;
const TAG_AT = 224;

export interface FileKeys {
  cipherKey: Buffer;
  chunkKey: Buffer;
  headerKey: Buffer;
}

export function deriveKeys(fileKey: Buffer, context: Buffer = NO_BYTES): FileKeys {
  const salt = createHash("sha256").update(context).digest();
  const keys = hkdf(fileKey, salt, "seekcrypt/1 file", 3 * KEY_SIZE);
  return {
    cipherKey: keys.subarray(0, KEY_SIZE),
    chunkKey: keys.subarray(KEY_SIZE, 2 * KEY_SIZE),
    headerKey: keys.subarray(2 * KEY_SIZE),
  };
}

export function isChunkSize(size: number): boolean {
  return size >= MIN_CHUNK_SIZE && size <= MAX_CHUNK_SIZE && size % BLOCK_SIZE === 0;
}

export function buildHeader(chunkSize: number, slots: Buffer[], keys: FileKeys): Buffer {
  const header = Buffer.alloc(HEADER_SIZE);
  header.set(MAGIC);
  header[VERSION_AT] = VERSION;
  header.writeUInt32BE(chunkSize, CHUNK_SIZE_AT);
  slots.forEach((slot, index) => header.set(slot, SLOTS_AT + index * SLOT_SIZE));
  header.set(hmac(keys.headerKey, header.subarray(0, TAG_AT)), TAG_AT);
  return header;
}

export function slotsOf(header: Buffer): Buffer[] {
  return [SLOTS_AT, SLOTS_AT + SLOT_SIZE].map((at) => header.subarray(at, at + SLOT_SIZE));
}

export function statedChunkSize(header: Buffer): number {
  return header.readUInt32BE(CHUNK_SIZE_AT);
}

/** Checks the fields that need no secret, and returns the chunk size. */
export function parseHeader(header: Buffer): number {
  const version = header.readUInt8(VERSION_AT);
  if (version !== VERSION || header.readUInt32BE(RESERVED_AT) !== 0) {
    const needs = version === VERSION ? "a feature" : `version ${version} of Sealed,`;
    throw new FormatError(
      "ERR_VERSION",
      `The file uses ${needs} which this release does not know. ` +
        "Upgrade seekcrypt; if it is current, the header is damaged.",
    );
  }
  const chunkSize = statedChunkSize(header);
  if (!isChunkSize(chunkSize)) {
    throw new FormatError(
      chunkSize > MAX_CHUNK_SIZE ? "ERR_LIMIT" : "ERR_FORMAT",
      `The header is damaged: it states a chunk size of ${chunkSize}, ` +
        "where a multiple of 16 from 1 KiB to 16 MiB is allowed.",
    );
  }
  return chunkSize;
}

export function hasValidTag(header: Buffer, keys: FileKeys): boolean {
  return tagsMatch(hmac(keys.headerKey, header.subarray(0, TAG_AT)), header.subarray(TAG_AT));
}

/** The file key, from the first slot that the secret opens. */
export async function unwrapFileKey(header: Buffer, settings: Settings): Promise<Buffer> {
  const slots = slotsOf(header);
  let tooCostly: FormatError | undefined;
  for (const slot of slots) {
    try {
      const fileKey = await openSlot(slot, settings);
      if (fileKey) return fileKey;
    } catch (error) {
      if (!hasCode(error, "ERR_LIMIT")) throw error;
      tooCostly = error as FormatError;
    }
  }
  if (tooCostly) throw tooCostly;
  const kind = kindFor(settings.secret);
  throw new SecurityError(
    "ERR_WRONG_KEY",
    slots.some((slot) => kindOf(slot) === kind)
      ? `The ${kind} does not open this file: it is the wrong one, or the key slot is damaged.`
      : `No ${kind} opens this file: it was encrypted with another kind of secret.`,
  );
}

/** Opens a header in full: its fields, a slot and its tag. */
export async function unlockHeader(header: Buffer, settings: Settings) {
  const chunkSize = parseHeader(header);
  const fileKey = await unwrapFileKey(header, settings);
  const keys = deriveKeys(fileKey, settings.context);
  if (!hasValidTag(header, keys)) {
    throw new SecurityError(
      "ERR_WRONG_CONTEXT",
      "The secret is right, but the context is not the one that the file was encrypted with, " +
        "or the header is damaged.",
    );
  }
  return { chunkSize, fileKey, keys };
}
