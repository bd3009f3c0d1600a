import type { Layout } from "../formats/layout.js";
import { IV_SIZE, OVERHEAD, sealedLayout } from "../formats/sealed/header.js";
import type { FileKeys } from "./keys.js";
import { tagMatches, uint64, xor } from "./primitives.js";
import type { Bytes } from "./primitives.js";

const DIGEST_SIZE = 16;

export interface Chunk {
  index: number;
  plaintext: Bytes;
  /** Version 2: what a full chunk adds to the digest. */
  term?: Bytes;
  /** Version 2: the XOR of all terms, as the last chunk states it. */
  digest?: Bytes;
}

export interface Codec {
  layout: Layout;
  /** `stored` must be out of everyone else's reach, as it is decrypted a turn after its check. */
  open(index: number, stored: Bytes): Promise<Chunk>;
}

export function codecOf(version: number, chunkSize: number, keys: FileKeys): Codec {
  const layout = sealedLayout(chunkSize);

  async function open(index: number, stored: Bytes): Promise<Chunk> {
    const bodyEnd = IV_SIZE + stored.length - OVERHEAD;
    const isLast = stored.length < layout.storedChunkSize;
    const hasDigest = isLast && version > 1;
    const tagAt = hasDigest ? bodyEnd + DIGEST_SIZE : bodyEnd;
    const [iv, tag] = [stored.subarray(0, IV_SIZE), stored.subarray(tagAt)];
    const mac = hasDigest ? keys.end : keys.chunk;
    if (!tagMatches(await mac(uint64(index), stored.subarray(0, tagAt)), tag)) {
      // A cut inside a chunk cannot be told from damage to a short last chunk.
      throw isLast ? layout.truncated(index) : layout.corrupt(index);
    }
    const chunk = { index, plaintext: await keys.cipher(iv, stored.subarray(IV_SIZE, bodyEnd)) };
    if (version === 1) return chunk;
    if (!isLast) return { ...chunk, term: await keys.digest(Uint8Array.of(1), uint64(index), tag) };
    const mask = await keys.digest(Uint8Array.of(0), iv);
    return { ...chunk, digest: xor(stored.subarray(bodyEnd, tagAt), mask) };
  }

  return { layout, open };
}
