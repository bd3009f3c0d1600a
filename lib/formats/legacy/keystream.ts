import { join, KiB, MiB, NO_BYTES } from "../../common/bytes.js";
import { badOption } from "../../common/errors.js";
import type { Codec, Recipe } from "../format.js";
import { Layout } from "../layout.js";
import {
  BLOCK_SIZE,
  counterAt,
  ctrAt,
  hmac,
  TAG_SIZE,
  tagsMatch,
} from "../../common/primitives.js";

// Salmon 3, Salmon 2 and Generic all encrypt the whole plaintext with one AES-CTR keystream, and
// may put a tag before each chunk. This file implements that shared part.

export const NONCE_SIZE = 8;
export const DEFAULT_TAGGED_CHUNK_SIZE = 256 * KiB;
export const MAX_TAGGED_CHUNK_SIZE = 64 * MiB;
/**
 * A file without tags has no chunks, so this size only says how much the engine handles at once.
 */
const UNTAGGED_CHUNK_SIZE = 64 * KiB;

export interface KeystreamRecipe extends Recipe {
  key: Uint8Array;
  /** The first counter block is this nonce, followed by zeros. */
  nonce: Uint8Array;
  /** These bytes are stored before the first chunk. That chunk's tag covers them too. */
  header: Uint8Array;
  /** A chunk size of 0 means that the file has no tags. */
  chunkSize: number;
  /** If the hash key is missing, tags are skipped and not checked. */
  hashKey?: Uint8Array;
}

export type KeystreamCodec = Codec & Required<Pick<Codec, "nonce" | "counterAt">>;

export function isTaggedChunkSize(size: number): boolean {
  return size <= MAX_TAGGED_CHUNK_SIZE && size % BLOCK_SIZE === 0;
}

export function keystreamLayout(headerSize: number, chunkSize: number): Layout {
  if (!isTaggedChunkSize(chunkSize)) {
    throw badOption(
      RangeError,
      "chunkSize",
      `must be a multiple of 16, up to ${MAX_TAGGED_CHUNK_SIZE}; got ${chunkSize}`,
    );
  }
  return new Layout({
    headerSize,
    chunkSize: chunkSize || UNTAGGED_CHUNK_SIZE,
    overhead: chunkSize ? TAG_SIZE : 0,
    endMark: "none",
  });
}

export function keystreamCodec(recipe: KeystreamRecipe): KeystreamCodec {
  const { key, nonce, header, chunkSize, hashKey } = recipe;
  const layout = keystreamLayout(header.length, chunkSize);
  const firstCounter = join([nonce, Buffer.alloc(BLOCK_SIZE - nonce.length)]);
  const tagOf = (index: number, body: Buffer) =>
    hashKey && hmac(hashKey, index === 0 ? header : NO_BYTES, body);
  return {
    layout,
    recipe,
    header: Buffer.from(header),
    nonce: Buffer.from(nonce),
    tagged: chunkSize > 0,
    authenticated: hashKey !== undefined,
    // New tags cannot be made without the hash key.
    rewriting: chunkSize > 0 && !hashKey ? "impossible" : "reuses-keystream",
    firstChunkProvesHeader: hashKey !== undefined,
    counterAt: (position) => counterAt(firstCounter, position),

    seal(position, plaintext) {
      const body = ctrAt(key, firstCounter, position, plaintext);
      const tag = tagOf(layout.chunkAt(position), body);
      return tag ? [tag, body] : [body];
    },

    open(index, stored, from, to) {
      const body = stored.subarray(layout.overhead);
      if (body.length === 0) throw layout.truncated(index);
      const tag = tagOf(index, body);
      if (tag && !tagsMatch(tag, stored.subarray(0, TAG_SIZE))) {
        const cut = body.length < chunkSize ? "cut short, " : "";
        const wrongKey = index === 0 ? ", or the hash key or the header is wrong" : "";
        throw layout.corrupt(index, `${cut}damaged or tampered with${wrongKey}`);
      }
      const start = layout.plainOffsetOf(index) + from;
      return {
        length: body.length,
        plaintext: ctrAt(key, firstCounter, start, body.subarray(from, to)),
      };
    },
  };
}
