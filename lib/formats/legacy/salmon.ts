import { randomBytes } from "node:crypto";
import { checkLength } from "../../common/checks/arguments.js";
import { badOption, FormatError, SecurityError, withAdvice } from "../../common/errors.js";
import type { Format } from "../format.js";
import {
  DEFAULT_TAGGED_CHUNK_SIZE,
  isTaggedChunkSize,
  keystreamCodec,
  keystreamLayout,
  MAX_TAGGED_CHUNK_SIZE,
  NONCE_SIZE,
} from "./keystream.js";
import type { KeystreamRecipe } from "./keystream.js";
import { keyOf } from "../settings.js";
import type { Settings } from "../settings.js";

const HEADER_SIZE = 16;
const MAGIC = Buffer.from("SLM");
const VERSION = 2;
const VERSION_AT = 3;
const CHUNK_SIZE_AT = 4;
const NONCE_AT = 8;
/** A new file needs a hash key of at least this size. An existing file may have a shorter one. */
const MIN_HASH_KEY_SIZE = 16;

/** Returns the key that makes and checks tags, or undefined if integrity is off. */
export function activeHashKey({ integrity, hashKey }: Settings): Buffer | undefined {
  if (integrity && !hashKey)
    throw badOption(TypeError, "hashKey", "must be given when integrity is on");
  return integrity === false ? undefined : hashKey;
}

/** Returns the chunk size that the settings ask for. A size of 0 means that there are no tags. */
export function chunkSizeFor(settings: Settings, creating: boolean): number {
  const { chunkSize = 0 } = settings;
  if (activeHashKey(settings)) return chunkSize || DEFAULT_TAGGED_CHUNK_SIZE;
  if (creating && chunkSize > 0) {
    throw badOption(
      RangeError,
      "chunkSize",
      `must be 0 without integrity, or the file would promise tags and have none; got ${chunkSize}`,
    );
  }
  return chunkSize;
}

/** Checks the header, and returns its chunk size. */
function parseHeader(header: Buffer): number {
  const version = header.readUInt8(VERSION_AT);
  if (version !== VERSION) {
    throw new FormatError(
      "ERR_VERSION",
      `The file has version ${version} of the Salmon header; only version ${VERSION} is known.`,
    );
  }
  const chunkSize = header.readUInt32BE(CHUNK_SIZE_AT);
  if (!isTaggedChunkSize(chunkSize)) {
    throw new FormatError(
      chunkSize > MAX_TAGGED_CHUNK_SIZE ? "ERR_LIMIT" : "ERR_FORMAT",
      `The header states a chunk size of ${chunkSize}, ` +
        "where a multiple of 16 up to 64 MiB is allowed. It may be damaged.",
    );
  }
  return chunkSize;
}

function openSalmon(header: Buffer, settings: Settings) {
  const chunkSize = parseHeader(header);
  const hashKey = activeHashKey(settings);
  if (hashKey && chunkSize === 0) {
    throw new FormatError(
      "ERR_FORMAT",
      "Integrity was asked for, but the header says that the file has no tags. " +
        "They may have been stripped. If it never had any, open it without the hash key.",
    );
  }
  if (!hashKey && chunkSize > 0 && settings.integrity !== false) {
    const problem = "This Salmon file has tags.";
    const message = `${problem} Give its hashKey, or integrity: false to read it unchecked.`;
    throw withAdvice(new SecurityError("ERR_WRONG_KEY", message), {
      problem,
      remedies: [{ option: "hashKey" }, { option: "integrity", value: false }],
    });
  }
  const [key, nonce] = [keyOf(settings), header.subarray(NONCE_AT)];
  return keystreamCodec({ format: "salmon", key, nonce, header, chunkSize, hashKey });
}

export const salmon: Format<KeystreamRecipe> = {
  name: "salmon",
  title: "Salmon",
  headerSize: HEADER_SIZE,
  magic: MAGIC,
  options: ["chunkSize", "hashKey", "integrity", "nonce"],
  noticesWrongKey: false,
  journaled: false,
  authenticates: (settings) => activeHashKey(settings) !== undefined,
  layout: (chunkSize = DEFAULT_TAGGED_CHUNK_SIZE) => keystreamLayout(HEADER_SIZE, chunkSize),
  fromRecipe: keystreamCodec,
  open: openSalmon,

  check(settings, creating) {
    keyOf(settings);
    const [least, size] = [creating ? MIN_HASH_KEY_SIZE : 1, settings.hashKey?.length];
    if (size !== undefined && size < least) {
      throw badOption(RangeError, "hashKey", `must be ${least} or more bytes; got ${size}`);
    }
    keystreamLayout(HEADER_SIZE, chunkSizeFor(settings, creating));
    if (creating && settings.nonce) checkLength("nonce", settings.nonce, NONCE_SIZE);
  },

  describe(header) {
    const chunkSize = parseHeader(header);
    return { layout: keystreamLayout(HEADER_SIZE, chunkSize), tagged: chunkSize > 0 };
  },

  create(settings) {
    const header = Buffer.alloc(HEADER_SIZE);
    header.set(MAGIC);
    header[VERSION_AT] = VERSION;
    header.writeUInt32BE(chunkSizeFor(settings, true), CHUNK_SIZE_AT);
    header.set(settings.nonce ?? randomBytes(NONCE_SIZE), NONCE_AT);
    return openSalmon(header, settings);
  },
};
