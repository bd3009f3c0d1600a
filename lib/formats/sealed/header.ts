import { badOption, FormatError } from "../../common/errors.js";
import { SLOT_SIZE } from "../../keys/slot-layout.js";
import { Layout } from "../layout.js";

// This file reads and writes the fields of a Sealed header that need no secret. Browsers load it
// too.

export const HEADER_SIZE = 256;
export const MAGIC = new TextEncoder().encode("SEEKCRY");
export const HEADER_TAG_AT = 224;
export const IV_SIZE = 16;
/** Each stored chunk adds an IV of 16 bytes and a tag of 32 bytes to its plaintext. */
export const OVERHEAD = 48;
export const DEFAULT_CHUNK_SIZE = 64 * 1024;
const MIN_CHUNK_SIZE = 1024;
const MAX_CHUNK_SIZE = 16 * 1024 * 1024;

/** These versions can be read. New files get the first one in the list. */
export const VERSIONS = [2, 1] as const;
export type Version = (typeof VERSIONS)[number];

const VERSION_AT = 7;
const CHUNK_SIZE_AT = 8;
const RESERVED_AT = 12;
const SLOTS_AT = 16;

export interface HeaderFields {
  version: Version;
  chunkSize: number;
}

/**
 * Checks and returns a header's fields. The caller has already checked its length and its magic.
 */
export function parseHeader(header: Uint8Array): HeaderFields {
  const stated = statedFields(header);
  const version = VERSIONS.find((known) => known === stated.version);
  if (!version || viewOf(header).getUint32(RESERVED_AT) !== 0) {
    const needs = version ? "a feature" : `version ${stated.version} of Sealed,`;
    throw new FormatError(
      "ERR_VERSION",
      `The file uses ${needs} which this release does not know. ` +
        "Upgrade seekcrypt; if it is current, the header is damaged.",
    );
  }
  const { chunkSize } = stated;
  if (!isChunkSize(chunkSize)) {
    throw new FormatError(
      chunkSize > MAX_CHUNK_SIZE ? "ERR_LIMIT" : "ERR_FORMAT",
      `The header is damaged: it states a chunk size of ${chunkSize}, ` +
        "where a multiple of 16 from 1 KiB to 16 MiB is allowed.",
    );
  }
  return { version, chunkSize };
}

export function statedFields(header: Uint8Array): { version: number; chunkSize: number } {
  const view = viewOf(header);
  return { version: view.getUint8(VERSION_AT), chunkSize: view.getUint32(CHUNK_SIZE_AT) };
}

/** Writes everything except the tag into a header that is all zeros. */
export function writeFields(header: Uint8Array, fields: HeaderFields, slots: Uint8Array[]): void {
  header.set(MAGIC);
  header[VERSION_AT] = fields.version;
  viewOf(header).setUint32(CHUNK_SIZE_AT, fields.chunkSize);
  slots.forEach((slot, index) => header.set(slot, SLOTS_AT + index * SLOT_SIZE));
}

export function slotsOf<Bytes extends Uint8Array>(header: Bytes): Bytes[] {
  return [SLOTS_AT, SLOTS_AT + SLOT_SIZE].map((at) => header.subarray(at, at + SLOT_SIZE) as Bytes);
}

export function isChunkSize(size: number): boolean {
  return size >= MIN_CHUNK_SIZE && size <= MAX_CHUNK_SIZE && size % 16 === 0;
}

/** Returns the layout for a chunk size. If the size is missing or 0, it uses the default. */
export function sealedLayout(wanted = 0): Layout {
  const chunkSize = wanted || DEFAULT_CHUNK_SIZE;
  if (!isChunkSize(chunkSize)) {
    throw badOption(
      RangeError,
      "chunkSize",
      `must be a multiple of 16 from ${MIN_CHUNK_SIZE} to ${MAX_CHUNK_SIZE}; got ${chunkSize}`,
    );
  }
  return new Layout({
    headerSize: HEADER_SIZE,
    chunkSize,
    overhead: OVERHEAD,
    endMark: "required",
  });
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
