import type { Layout } from "../../layout.js";
import { IV_SIZE, OVERHEAD } from "../header.js";
import { tagMatches, uint64, xor } from "./bytes.js";
import type { Bytes } from "./bytes.js";
import type { FileKeys } from "./file-keys.js";

// These functions seal and open single chunks, as "Chunks" in docs/formats.md defines them. Each
// reads its input again after an `await`, so the caller must pass bytes that nobody else can change.

/**
 * This is the size in bytes of the file's digest, of each full chunk's contribution to that digest
 * (its "term"), and of the last chunk's tag.
 */
export const DIGEST_SIZE = 16;

export interface OpenedChunk {
  index: number;
  plaintext: Bytes;
  /**
   * In version 2, a full chunk has this keyed hash of its index and tag. The file's digest is the
   * XOR of the terms of all full chunks.
   */
  term?: Bytes;
  /**
   * In version 2, the last chunk stores this digest. It must equal the XOR of every full chunk's
   * `term`.
   */
  digest?: Bytes;
}

/**
 * Encrypts a full chunk. Returns the fields to store (IV, ciphertext and tag), and the chunk's
 * `term`, which the caller XORs into the file's digest.
 */
export async function sealFullChunk(
  keys: FileKeys,
  index: number,
  iv: Bytes,
  plaintext: Bytes,
): Promise<{ fields: Bytes[]; term: Bytes }> {
  const ciphertext = await keys.cipher(iv, plaintext);
  const tag = await keys.chunkMac(uint64(index), iv, ciphertext);
  return { fields: [iv, ciphertext, tag], term: await termOf(keys, index, tag) };
}

/** Returns the stored fields, in order, of the last chunk of a version 2 file. */
export async function sealLastChunk(
  keys: FileKeys,
  index: number,
  iv: Bytes,
  plaintext: Bytes,
  digest: Bytes,
): Promise<Bytes[]> {
  const ciphertext = await keys.cipher(iv, plaintext);
  const masked = xor(digest, await maskOf(keys, iv));
  const tag = await keys.endMac(uint64(index), iv, ciphertext, masked);
  return [iv, ciphertext, masked, tag.subarray(0, DIGEST_SIZE)];
}

/** This is what a reader needs to decrypt chunks. It comes from a verified header. */
export interface UnlockedFile {
  version: number;
  layout: Layout;
  keys: FileKeys;
}

/** Checks a stored chunk's tag, and then decrypts the chunk. A short chunk counts as the last. */
export async function openChunk(
  { version, layout, keys }: UnlockedFile,
  index: number,
  stored: Bytes,
): Promise<OpenedChunk> {
  if (stored.length < OVERHEAD) throw layout.truncated(index);
  const ciphertextEnd = IV_SIZE + stored.length - OVERHEAD;
  const isLast = stored.length < layout.storedChunkSize;
  const hasDigest = isLast && version > 1;
  const tagAt = hasDigest ? ciphertextEnd + DIGEST_SIZE : ciphertextEnd;
  const [iv, tag] = [stored.subarray(0, IV_SIZE), stored.subarray(tagAt)];
  const mac = hasDigest ? keys.endMac : keys.chunkMac;
  if (!tagMatches(await mac(uint64(index), stored.subarray(0, tagAt)), tag)) {
    // A file that was cut inside a chunk looks the same as one whose last chunk is damaged.
    throw isLast ? layout.truncated(index) : layout.corrupt(index);
  }
  const decrypting = keys.cipher(iv, stored.subarray(IV_SIZE, ciphertextEnd));
  if (version === 1) return { index, plaintext: await decrypting };
  if (isLast) {
    const [plaintext, mask] = await Promise.all([decrypting, maskOf(keys, iv)]);
    return { index, plaintext, digest: xor(stored.subarray(ciphertextEnd, tagAt), mask) };
  }
  const [plaintext, term] = await Promise.all([decrypting, termOf(keys, index, tag)]);
  return { index, plaintext, term };
}

async function termOf(keys: FileKeys, index: number, tag: Bytes): Promise<Bytes> {
  return (await keys.digestMac(Uint8Array.of(1), uint64(index), tag)).subarray(0, DIGEST_SIZE);
}

function maskOf(keys: FileKeys, iv: Bytes): Promise<Bytes> {
  return keys.digestMac(Uint8Array.of(0), iv);
}
