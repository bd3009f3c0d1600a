import { randomBytes } from "node:crypto";
import { KEY_SIZE } from "../../common/primitives.js";
import { costOf, kindOf } from "../../keys/slot-layout.js";
import type { Codec, Format } from "../format.js";
import { sealed1 } from "./codec-1.js";
import type { SealedRecipe } from "./codec-1.js";
import { sealed2 } from "./codec-2.js";
import { buildHeader, deriveKeys, hasValidTag, unlockHeader } from "./file-keys.js";
import type { FileKeys } from "./file-keys.js";
import {
  DEFAULT_CHUNK_SIZE,
  HEADER_SIZE,
  isChunkSize,
  MAGIC,
  parseHeader,
  sealedLayout,
  slotsOf,
  statedFields,
  VERSIONS,
} from "./header.js";
import type { HeaderFields, Version } from "./header.js";
import { checkSecrets, unwrapFileKey, wrapFileKey } from "./slots.js";

const CODECS: Record<Version, (recipe: SealedRecipe) => Codec> = { 1: sealed1, 2: sealed2 };

export const sealed: Format<SealedRecipe> = {
  name: "sealed",
  title: "Sealed",
  headerSize: HEADER_SIZE,
  magic: Buffer.from(MAGIC),
  options: ["password", "context", "chunkSize", "scryptCost", "integrity", "recoveryKey"],
  noticesWrongKey: true,
  journaled: true,
  authenticates: () => true,
  layout: sealedLayout,
  fromRecipe: (recipe) => CODECS[recipe.version](recipe),

  check(settings, creating) {
    checkSecrets(settings, creating);
    if (creating) sealedLayout(settings.chunkSize);
  },

  describe(header) {
    const { version, chunkSize } = parseHeader(header);
    const slots = slotsOf(header)
      .map(kindOf)
      .filter((kind) => kind !== "empty");
    return { layout: sealedLayout(chunkSize), tagged: true, version, slots };
  },

  async create(settings) {
    const fields = { version: VERSIONS[0], chunkSize: sealedLayout(settings.chunkSize).chunkSize };
    const fileKey = randomBytes(KEY_SIZE);
    const keys = deriveKeys(fileKey, fields.version, settings.context);
    const header = buildHeader(fields, await wrapFileKey(fileKey, settings), keys);
    return { ...codecOf(fields, keys), header };
  },

  async open(header, settings) {
    const { fields, keys, slot } = await unlockHeader(header, settings);
    const hasTwoSecrets = slotsOf(header).every((each) => kindOf(each) !== "empty");
    return { ...codecOf(fields, keys), header, scryptCost: costOf(slot), hasTwoSecrets };
  },

  async guess(header, settings) {
    const { fileKey } = await unwrapFileKey(slotsOf(header), settings);
    const versions = VERSIONS.map((version) => ({
      version,
      keys: deriveKeys(fileKey, version, settings.context),
    }));
    // A valid tag means that the header is undamaged, and uses a version or feature that this
    // release cannot read. Guessing would not help, so no codec is offered.
    if (versions.some(({ keys }) => hasValidTag(header, keys))) return [];
    return likelyChunkSizes(statedFields(header).chunkSize).flatMap((chunkSize) =>
      versions.map(({ version, keys }) => codecOf({ version, chunkSize }, keys)),
    );
  },
};

function codecOf(fields: HeaderFields, keys: FileKeys): Codec {
  return sealed.fromRecipe({ format: "sealed", ...fields, ...keys });
}

/**
 * Returns the chunk sizes to try for a damaged header: the stated size, the default, each power of
 * two, and each size that differs from the stated one in a single bit.
 */
function likelyChunkSizes(stated: number): number[] {
  const bits = Array.from({ length: 32 }, (_, bit) => 2 ** bit);
  const sizes = [stated, DEFAULT_CHUNK_SIZE, ...bits, ...bits.map((bit) => (stated ^ bit) >>> 0)];
  return [...new Set(sizes)].filter(isChunkSize);
}
