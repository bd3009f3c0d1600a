import type { webcrypto } from "node:crypto";
import { types } from "node:util";
import {
  checkBoolean,
  checkBytes,
  checkInteger,
  checkOneOf,
  wrongType,
} from "../../common/arguments.js";
import { copyOf, MiB } from "../../common/bytes.js";
import { checkOptions } from "../../common/option-names.js";
import { checkGcmKey, createKey } from "./helpers.js";

export const LENGTH_SIZE = 4;
export const DEFAULT_MAX_FRAME_SIZE = 64 * MiB;
const TAG_LENGTHS = [32, 64, 96, 104, 112, 120, 128];
/** WebCrypto takes no shorter IV, and OpenSSL no longer. */
const MIN_IV_SIZE = 12;
const MAX_IV_SIZE = 128;

/** What both ends must agree on. */
export interface GcmOptions {
  /** An AES-GCM CryptoKey, or 16, 24 or 32 bytes. */
  key: webcrypto.CryptoKey | Uint8Array;
  /** One IV for all frames. By default each frame gets a random one. */
  iv?: Uint8Array;
  /** Default: 12, or the length of `iv`. */
  ivByteLength?: number;
  /** Whether each frame carries its IV. Default: true. False needs `iv`. */
  ivPrefix?: boolean;
  /** Authenticated, and appended to each frame in the clear. */
  additionalData?: Uint8Array;
  /** In bits. Default: 128. */
  tagLength?: number;
  /** Whether each frame starts with its length. Default: true. */
  blockSizePrefix?: boolean;
}

export function framingOf(options: GcmOptions) {
  const iv = options.iv && copyOf(checkBytes("iv", options.iv));
  const [ivName, ivSize] = iv
    ? ["the length of iv", iv.length]
    : ["ivByteLength", options.ivByteLength ?? 12];
  const hasIv = checkBoolean("ivPrefix", options.ivPrefix ?? true);
  if (!hasIv && !iv) throw new TypeError("iv must be given when ivPrefix is false");
  const tagLength = checkOneOf("tagLength", options.tagLength ?? 128, TAG_LENGTHS);
  const lengthSize = checkBoolean("blockSizePrefix", options.blockSizePrefix ?? true)
    ? LENGTH_SIZE
    : 0;
  return {
    iv,
    hasIv,
    ivSize: checkInteger(ivName, ivSize, MIN_IV_SIZE, MAX_IV_SIZE),
    tagLength,
    lengthSize,
    additionalData:
      options.additionalData && copyOf(checkBytes("additionalData", options.additionalData)),
    /** The bytes of a frame, other than its ciphertext and additional data. */
    overhead: lengthSize + (hasIv ? ivSize : 0) + tagLength / 8,
  };
}

/** Checks the key now, and returns a way to get it as a CryptoKey. */
export function keySource(options: GcmOptions, usage: "encrypt" | "decrypt") {
  checkOptions("gcm", options);
  const { key } = options;
  if (types.isUint8Array(key)) {
    const bytes = checkGcmKey(key);
    let imported: Promise<webcrypto.CryptoKey> | undefined;
    return () => (imported ??= createKey(bytes));
  }
  if (!types.isCryptoKey(key) || key.algorithm.name !== "AES-GCM" || !key.usages.includes(usage)) {
    throw wrongType("key", `bytes, or an AES-GCM CryptoKey that may ${usage}`, key);
  }
  return async () => key;
}

/** Web streams carry any kind of buffer. */
export function bytesOfChunk(chunk: unknown): Buffer {
  if (types.isAnyArrayBuffer(chunk)) return Buffer.from(chunk);
  if (ArrayBuffer.isView(chunk))
    return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  throw wrongType("each chunk", "a Uint8Array or an ArrayBuffer", chunk);
}
