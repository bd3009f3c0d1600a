import { randomBytes } from "node:crypto";
import { uint64 } from "../../common/bytes.js";
import { ctr, ctrAt, hmac, TAG_SIZE, tagsMatch } from "../../common/primitives.js";
import { shortHmac } from "./short-hmac.js";
import type { Codec } from "../format.js";
import { sealed1 } from "./codec-1.js";
import type { SealedRecipe } from "./codec-1.js";
import { IV_SIZE, OVERHEAD } from "./header.js";

/**
 * A full chunk ends with a 32-byte tag. The last chunk splits those 32 bytes into two halves of
 * this size: the file's digest, and then a shortened tag.
 */
const HALF = TAG_SIZE / 2;
const MASK_PREFIX = Buffer.of(0);
const TERM_PREFIX = Buffer.of(1);
const INDEX_SIZE = 8;

const firstHalf = (hex: string) => BigInt(`0x${hex.slice(0, 2 * HALF)}`);

/**
 * Returns the codec of Sealed version 2. Full chunks are as in version 1. The last chunk also holds
 * an encrypted digest of the full chunks' tags, which binds all the chunks together.
 */
export function sealed2(recipe: SealedRecipe): Codec {
  const { chunkSize, cipherKey, endKey, digestKey } = recipe;
  const full = sealed1(recipe);
  const { layout } = full;

  // The digest is the XOR of one "term" per full chunk. An attacker who could see the terms could
  // find another mix of chunks with the same XOR. So each term is an HMAC, and the stored digest is
  // XORed with a secret mask.
  const termHmac = shortHmac(digestKey, TERM_PREFIX.length + INDEX_SIZE + TAG_SIZE);
  const maskHmac = shortHmac(digestKey, MASK_PREFIX.length + IV_SIZE);
  const maskOf = (iv: Buffer) => firstHalf(maskHmac(MASK_PREFIX, iv));

  /**
   * Returns the last chunk's 16-byte tag. It uses `endKey` and not the key of the full chunks. With
   * one key for both, a full chunk with its last 16 bytes cut off would pass as a valid last chunk.
   */
  function endTagOf(index: number, ...signed: Buffer[]): Buffer {
    return hmac(endKey, uint64(index), ...signed).subarray(0, HALF);
  }

  return {
    ...full,

    digest: {
      termOf: (index, tag) => firstHalf(termHmac(TERM_PREFIX, uint64(index), tag)),
      statedBy: (stored) =>
        BigInt(`0x${stored.subarray(-TAG_SIZE, -HALF).toString("hex")}`) ^
        maskOf(stored.subarray(0, IV_SIZE)),
    },

    seal(position, plaintext, digest) {
      if (plaintext.length === chunkSize) return full.seal(position, plaintext, digest);
      const iv = randomBytes(IV_SIZE);
      const body = ctr(cipherKey, iv, plaintext);
      const hex = (digest ^ maskOf(iv)).toString(16).padStart(2 * HALF, "0");
      const masked = Buffer.from(hex, "hex");
      return [iv, body, masked, endTagOf(layout.chunkAt(position), iv, body, masked)];
    },

    open(index, stored, from, to) {
      const length = stored.length - OVERHEAD;
      if (length === chunkSize) return full.open(index, stored, from, to);
      const [signed, tag] = [stored.subarray(0, -HALF), stored.subarray(-HALF)];
      if (length < 0 || !tagsMatch(endTagOf(index, signed), tag)) throw layout.truncated(index);
      const body = stored.subarray(IV_SIZE, -TAG_SIZE).subarray(from, to);
      return { length, plaintext: ctrAt(cipherKey, stored.subarray(0, IV_SIZE), from, body) };
    },
  };
}
