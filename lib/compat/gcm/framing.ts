import type { webcrypto } from "node:crypto";
import { types } from "node:util";
import {
  checkBoolean,
  checkBytes,
  checkInteger,
  checkOneOf,
  wrongType,
} from "../../common/checks/arguments.js";
import { copyOf, MiB } from "../../common/bytes.js";
import { checkOptions } from "../../common/checks/option-names.js";
import { checkGcmKey, createKey } from "./helpers.js";

export const LENGTH_SIZE = 4;
export const DEFAULT_MAX_FRAME_SIZE = 64 * MiB;
const TAG_LENGTHS = [32, 64, 96, 104, 112, 120, 128];
/** Web Crypto refuses an IV below the minimum, and OpenSSL refuses one above the maximum. */
const MIN_IV_SIZE = 12;
const MAX_IV_SIZE = 128;

/** The encrypting and the decrypting stream must agree on these options. */
export interface GcmOptions {
  /** The key is an AES-GCM CryptoKey, or 16, 24 or 32 bytes. */
  key: webcrypto.CryptoKey | Uint8Array;
  /** All frames use this IV. By default, each frame gets a random one. */
  iv?: Uint8Array;
  /** Each IV has this many bytes. Default: 12, or the length of `iv`. */
  ivByteLength?: number;
  /** Puts the IV into each frame. Default: true. If this is false, `iv` is required. */
  ivPrefix?: boolean;
  /** These bytes are authenticated, and are appended to each frame without encryption. */
  additionalData?: Uint8Array;
  /** Each tag has this many bits. Default: 128. */
  tagLength?: number;
  /** Starts each frame with its length. Default: true. */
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
    /** A frame has this many bytes besides its ciphertext and its additional data. */
    overhead: lengthSize + (hasIv ? ivSize : 0) + tagLength / 8,
  };
}

/** Checks the key now, and returns a function that resolves to it as a CryptoKey. */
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

/**
 * Returns a chunk's bytes as a Buffer. A web stream may carry an ArrayBuffer or any view of one.
 */
export function bytesOfChunk(chunk: unknown): Buffer {
  if (types.isAnyArrayBuffer(chunk)) return Buffer.from(chunk);
  if (ArrayBuffer.isView(chunk))
    return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  throw wrongType("each chunk", "a Uint8Array or an ArrayBuffer", chunk);
}
