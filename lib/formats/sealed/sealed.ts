import { randomBytes } from "node:crypto";
import { checkLength } from "../../common/arguments.js";
import { KiB, NO_BYTES, slices, uint64 } from "../../common/bytes.js";
import type { Codec, Format, Recipe } from "../format.js";
import { Layout } from "../layout.js";
import {
  BLOCK_SIZE,
  ctr,
  ctrAt,
  hmac,
  KEY_SIZE,
  TAG_SIZE,
  tagsMatch,
} from "../../common/primitives.js";
import {
  buildHeader,
  deriveKeys,
  hasValidTag,
  HEADER_SIZE,
  isChunkSize,
  MAGIC,
  MAX_CHUNK_SIZE,
  MIN_CHUNK_SIZE,
  parseHeader,
  slotsOf,
  statedChunkSize,
  unlockHeader,
  unwrapFileKey,
} from "./header.js";
import type { FileKeys } from "./header.js";
import { kindOf, makeSlot } from "./slot.js";

const IV_SIZE = BLOCK_SIZE;
const OVERHEAD = IV_SIZE + TAG_SIZE;
const DEFAULT_CHUNK_SIZE = 64 * KiB;

interface SealedRecipe extends Recipe {
  chunkSize: number;
  cipherKey: Uint8Array;
  chunkKey: Uint8Array;
}

/** @param wanted Missing or 0 for the default. */
function sealedLayout(wanted = 0): Layout {
  const chunkSize = wanted || DEFAULT_CHUNK_SIZE;
  if (!isChunkSize(chunkSize)) {
    throw new RangeError(
      `chunkSize must be a multiple of 16 from ${MIN_CHUNK_SIZE} to ${MAX_CHUNK_SIZE}; ` +
        `got ${chunkSize}`,
    );
  }
  return new Layout({
    headerSize: HEADER_SIZE,
    chunkSize,
    overhead: OVERHEAD,
    endMark: "required",
  });
}

/** Drawn many at a time, since a call to the generator costs far more than its bytes. */
function* randomIvs(): Generator<Buffer, never> {
  for (;;) yield* slices(randomBytes(64 * IV_SIZE), IV_SIZE);
}

function sealedCodec(
  chunkSize: number,
  { cipherKey, chunkKey }: Record<Exclude<keyof FileKeys, "headerKey">, Uint8Array>,
  header: Buffer = NO_BYTES,
): Codec {
  const layout = sealedLayout(chunkSize);
  const ivs = randomIvs();
  const recipe: SealedRecipe = { format: "sealed", chunkSize, cipherKey, chunkKey };
  return {
    layout,
    header,
    recipe,
    tagged: true,
    authenticated: true,
    rewriting: "safe",
    firstChunkProvesHeader: false,

    seal(position, plaintext) {
      const iv = ivs.next().value;
      const body = ctr(cipherKey, iv, plaintext);
      return [iv, body, hmac(chunkKey, uint64(layout.chunkAt(position)), iv, body)];
    },

    open(index, stored) {
      const length = stored.length - OVERHEAD;
      if (length < 0) throw layout.truncated(index);
      const tag = hmac(chunkKey, uint64(index), stored.subarray(0, IV_SIZE + length));
      if (!tagsMatch(tag, stored.subarray(IV_SIZE + length))) {
        // A cut inside a chunk cannot be told from damage to a short last chunk.
        throw length < chunkSize ? layout.truncated(index) : layout.corrupt(index);
      }
      const iv = stored.subarray(0, IV_SIZE);
      return {
        length,
        decrypt: (from, to) =>
          ctrAt(cipherKey, iv, from, stored.subarray(IV_SIZE + from, IV_SIZE + to)),
      };
    },
  };
}

/** The stated size, then the powers of two, then what one damaged bit could have been. */
function likelyChunkSizes(stated: number): number[] {
  const bits = Array.from({ length: 32 }, (_, bit) => 2 ** bit);
  const sizes = [stated, DEFAULT_CHUNK_SIZE, ...bits, ...bits.map((bit) => (stated ^ bit) >>> 0)];
  return [...new Set(sizes)].filter(isChunkSize);
}

export const sealed: Format<SealedRecipe> = {
  name: "sealed",
  title: "Sealed",
  headerSize: HEADER_SIZE,
  magic: MAGIC,
  options: ["password", "context", "chunkSize", "scryptCost", "integrity"],
  noticesWrongKey: true,
  journaled: true,
  authenticates: () => true,
  layout: sealedLayout,
  fromRecipe: (recipe) => sealedCodec(recipe.chunkSize, recipe),

  check({ secret, chunkSize }, creating) {
    if (secret.key) checkLength("key", secret.key, KEY_SIZE);
    if (creating) sealedLayout(chunkSize);
  },

  describe: (header) => ({
    layout: sealedLayout(parseHeader(header)),
    tagged: true,
    slots: slotsOf(header)
      .map(kindOf)
      .filter((kind) => kind !== "empty"),
  }),

  async create(settings) {
    const { chunkSize } = sealedLayout(settings.chunkSize);
    const fileKey = randomBytes(KEY_SIZE);
    const keys = deriveKeys(fileKey, settings.context);
    const header = buildHeader(chunkSize, [await makeSlot(fileKey, settings)], keys);
    return sealedCodec(chunkSize, keys, header);
  },

  async open(header, settings) {
    const { chunkSize, keys } = await unlockHeader(header, settings);
    return sealedCodec(chunkSize, keys, header);
  },

  async guess(header, settings) {
    const keys = deriveKeys(await unwrapFileKey(header, settings), settings.context);
    // A header with a valid tag is not damaged: it is of a kind that this release cannot read.
    if (hasValidTag(header, keys)) return [];
    return likelyChunkSizes(statedChunkSize(header)).map((size) => sealedCodec(size, keys));
  },
};
