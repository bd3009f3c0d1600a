import { randomBytes } from "node:crypto";
import { uint64 } from "../../common/bytes.js";
import { ctr, ctrAt, hmac, TAG_SIZE, tagsMatch } from "../../common/primitives.js";
import { shortHmac } from "./short-hmac.js";
import type { Codec } from "../format.js";
import { sealed1 } from "./codec-1.js";
import type { SealedRecipe } from "./codec-1.js";
import { IV_SIZE, OVERHEAD } from "./header.js";

/**
 * In the last chunk, the digest and the tag each take half of the 32 bytes that a tag usually has.
 */
const HALF = TAG_SIZE / 2;
const MASK_PREFIX = Buffer.of(0);
const TERM_PREFIX = Buffer.of(1);
const INDEX_SIZE = 8;

const firstHalf = (hex: string) => BigInt(`0x${hex.slice(0, 2 * HALF)}`);

/**
 * Returns the codec of version 2. Its full chunks are as in version 1, and its last chunk also
 * holds a masked digest of their tags.
 */
export function sealed2(recipe: SealedRecipe): Codec {
  const { chunkSize, cipherKey, endKey, digestKey } = recipe;
  const full = sealed1(recipe);
  const { layout } = full;

  // Terms are keyed and the digest is masked, because an XOR of visible values is easy to forge.
  const termHmac = shortHmac(digestKey, TERM_PREFIX.length + INDEX_SIZE + TAG_SIZE);
  const maskHmac = shortHmac(digestKey, MASK_PREFIX.length + IV_SIZE);
  const maskOf = (iv: Buffer) => firstHalf(maskHmac(MASK_PREFIX, iv));

  /**
   * Returns the last chunk's tag. It has a key of its own, because a full chunk without its last 16
   * bytes would otherwise pass as a last chunk.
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
