import { randomBytes } from "node:crypto";
import { NO_BYTES, slices, uint64 } from "../../common/bytes.js";
import { ctr, ctrAt, hmac, tagsMatch } from "../../common/primitives.js";
import type { Codec, Recipe } from "../format.js";
import { IV_SIZE, OVERHEAD, sealedLayout } from "./header.js";
import type { HeaderFields } from "./header.js";

export interface SealedRecipe extends Recipe, HeaderFields {
  cipherKey: Uint8Array;
  chunkKey: Uint8Array;
  endKey: Uint8Array;
  digestKey: Uint8Array;
}

/**
 * Returns the codec of version 1. A chunk is a random IV, the ciphertext, and a tag that covers
 * both and the chunk's index.
 */
export function sealed1(recipe: SealedRecipe): Codec {
  const { chunkSize, cipherKey, chunkKey } = recipe;
  const layout = sealedLayout(chunkSize);
  const ivs = randomIvs();
  return {
    layout,
    recipe,
    header: NO_BYTES,
    tagged: true,
    authenticated: true,
    rewriting: "safe",
    firstChunkProvesHeader: false,

    seal(position, plaintext) {
      const iv = ivs.next().value;
      const body = ctr(cipherKey, iv, plaintext);
      return [iv, body, hmac(chunkKey, uint64(layout.chunkAt(position)), iv, body)];
    },

    open(index, stored, from, to) {
      const length = stored.length - OVERHEAD;
      if (length < 0) throw layout.truncated(index);
      const signed = stored.subarray(0, IV_SIZE + length);
      if (!tagsMatch(hmac(chunkKey, uint64(index), signed), stored.subarray(signed.length))) {
        // A file that was cut inside a chunk looks the same as one whose last chunk is damaged.
        throw length < chunkSize ? layout.truncated(index) : layout.corrupt(index);
      }
      const body = signed.subarray(IV_SIZE + from, IV_SIZE + to);
      return { length, plaintext: ctrAt(cipherKey, signed.subarray(0, IV_SIZE), from, body) };
    },
  };
}

/**
 * Yields random IVs. It draws 64 at a time, because each call to `randomBytes` has a high fixed
 * cost.
 */
function* randomIvs(): Generator<Buffer, never> {
  for (;;) yield* slices(randomBytes(64 * IV_SIZE), IV_SIZE);
}
