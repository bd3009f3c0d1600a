import { createHash, randomBytes } from "node:crypto";
import { KiB, MiB, uint64 } from "../../common/bytes.js";
import { FormatError } from "../../common/errors.js";
import { END_SIZE, HEAD_SIZE, TAIL_SIZE, tailOffset } from "./file-ends.js";
import type { Version } from "./file-ends.js";

// This module encodes and decodes the journal, as docs/formats.md describes it. All versions of the
// journal have the same layout.

const MAGIC = Buffer.from("SEEKJRN");
const VERSION = 3;
const VERSION_AT = 7;
const PAGE_SIZE_AT = 8;
const SALT_AT = 16;
const LENGTH_AT = 32;
const HEAD_AT = 40;
const TAIL_AT = HEAD_AT + HEAD_SIZE;
const CHECKSUM_SIZE = 32;
export const HEADER_SIZE = TAIL_AT + TAIL_SIZE + CHECKSUM_SIZE;

const PAGE_RECORD = 1;
const COMMIT_RECORD = 2;
const NUMBER_AT = 8;
const BODY_AT = 16;

export const DEFAULT_PAGE_SIZE = 16 * KiB;
const MIN_PAGE_SIZE = 512;
const MAX_PAGE_SIZE = MiB;
const ZEROS = Buffer.alloc(DEFAULT_PAGE_SIZE);

/**
 * A writer may overwrite a journal of up to this size with its next one, so readers copy this much
 * of every journal.
 */
export const REUSABLE_SIZE = 256 * KiB;

export interface Header {
  version: number;
  pageSize: number;
  /**
   * These random bytes go into every record's checksum. When a journal's file is reused, the
   * records left from the earlier journal therefore fail their checksums.
   */
  salt: Buffer;
  before: Version;
}

/**
 * Describes the file after an edit. Its `tail` holds the new bytes at the old tail's offset, and
 * `end` holds the last bytes of the new file.
 */
export interface Commit extends Version {
  end: Buffer;
}

export interface Page {
  page: number;
  bytes: Buffer;
}

export function newHeader(before: Version, pageSize: number): Header {
  return { version: VERSION, pageSize, before, salt: randomBytes(LENGTH_AT - SALT_AT) };
}

export function encodeHeader({ version, pageSize, salt, before }: Header): Buffer {
  const bytes = Buffer.alloc(HEADER_SIZE);
  bytes.set(MAGIC);
  bytes[VERSION_AT] = version;
  bytes.writeUInt32BE(pageSize, PAGE_SIZE_AT);
  bytes.set(salt, SALT_AT);
  bytes.set(uint64(before.length), LENGTH_AT);
  bytes.set(before.head, HEAD_AT);
  bytes.set(before.tail, TAIL_AT);
  bytes.set(checksum([bytes.subarray(0, -CHECKSUM_SIZE)]), HEADER_SIZE - CHECKSUM_SIZE);
  return bytes;
}

/** Returns undefined if the header is not whole. The edit has then not yet changed the file. */
export function decodeHeader(bytes: Buffer): Header | undefined {
  if (bytes.length < HEADER_SIZE || !MAGIC.equals(bytes.subarray(0, MAGIC.length)))
    return undefined;
  const version = bytes.readUInt8(VERSION_AT);
  if (version > VERSION) {
    throw new FormatError(
      "ERR_VERSION",
      `The journal beside the file has version ${version}, which this release cannot apply. ` +
        "Upgrade seekcrypt, and do not delete the journal.",
    );
  }
  if (!hasChecksum(bytes)) return undefined;
  const pageSize = bytes.readUInt32BE(PAGE_SIZE_AT);
  const length = Number(bytes.readBigUInt64BE(LENGTH_AT));
  if (pageSize < MIN_PAGE_SIZE || pageSize > MAX_PAGE_SIZE || !Number.isSafeInteger(length)) {
    throw new FormatError("ERR_LIMIT", "The journal beside the file states an impossible size.");
  }
  const head = bytes.subarray(HEAD_AT, TAIL_AT);
  const tail = bytes.subarray(TAIL_AT, TAIL_AT + TAIL_SIZE);
  const before = { length, head, tail, tailAt: tailOffset(length) };
  return { version, pageSize, before, salt: bytes.subarray(SALT_AT, LENGTH_AT) };
}

export function recordSize(header: Header): number {
  return BODY_AT + header.pageSize + CHECKSUM_SIZE;
}

export function recordOffset(header: Header, slot: number): number {
  return HEADER_SIZE + slot * recordSize(header);
}

/** Returns how many whole records fit in a journal of `size` bytes. */
export function slotsWithin(header: Header, size: number): number {
  return Math.floor((size - HEADER_SIZE) / recordSize(header));
}

/** Returns the record in several parts, so that a page's bytes need not be copied. */
export function encodeRecord(header: Header, slot: number, record: Page | Commit): Buffer[] {
  const isPage = "page" in record;
  const start = Buffer.alloc(BODY_AT);
  start[0] = isPage ? PAGE_RECORD : COMMIT_RECORD;
  start.set(uint64(isPage ? record.page : record.length), NUMBER_AT);
  const body = isPage ? record.bytes : Buffer.concat([record.head, record.tail, record.end]);
  const parts = [start, body];
  if (body.length < header.pageSize) parts.push(zeros(header.pageSize - body.length));
  return [...parts, checksum([header.salt, uint64(slot), ...parts])];
}

/** Returns undefined for a record that is torn, damaged or out of range. */
export function decodeRecord(
  header: Header,
  slot: number,
  bytes: Buffer,
): Page | Commit | undefined {
  const { pageSize, salt, before } = header;
  if (bytes.length < recordSize(header) || !hasChecksum(bytes, salt, uint64(slot)))
    return undefined;
  const number = Number(bytes.readBigUInt64BE(NUMBER_AT));
  const body = bytes.subarray(BODY_AT, BODY_AT + pageSize);
  if (bytes[0] === PAGE_RECORD && number * pageSize < before.length) {
    return { page: number, bytes: body.subarray(0, before.length - number * pageSize) };
  }
  if (bytes[0] !== COMMIT_RECORD || !Number.isSafeInteger(number)) return undefined;
  const endAt = HEAD_SIZE + TAIL_SIZE;
  return {
    length: number,
    head: body.subarray(0, HEAD_SIZE),
    tail: body.subarray(HEAD_SIZE, endAt),
    tailAt: before.tailAt,
    end: body.subarray(endAt, endAt + END_SIZE),
  };
}

function zeros(count: number): Buffer {
  return count <= ZEROS.length ? ZEROS.subarray(0, count) : Buffer.alloc(count);
}

function checksum(parts: Buffer[]): Buffer {
  const hash = createHash("sha256");
  for (const part of parts) hash.update(part);
  return hash.digest();
}

function hasChecksum(bytes: Buffer, ...prefixes: Buffer[]): boolean {
  const [covered, found] = [bytes.subarray(0, -CHECKSUM_SIZE), bytes.subarray(-CHECKSUM_SIZE)];
  return checksum([...prefixes, covered]).equals(found);
}
