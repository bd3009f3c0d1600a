import { mixedVersions } from "../formats/sealed/errors.js";
import { HEADER_SIZE, IV_SIZE, sealedLayout } from "../formats/sealed/header.js";
import { concat, tagMatches, xor } from "../formats/sealed/portable/bytes.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import {
  DIGEST_SIZE,
  openChunk,
  sealFullChunk,
  sealLastChunk,
} from "../formats/sealed/portable/chunks.js";
import type { UnlockedFile } from "../formats/sealed/portable/chunks.js";
import { buildHeader, deriveKeys } from "../formats/sealed/portable/file-keys.js";
import { KEY_SIZE } from "../keys/slot-layout.js";
import { handled } from "../view/read-ahead.js";
import { chunkStream } from "./chunk-stream.js";
import type { ChunkCoder } from "./chunk-stream.js";
import { toDecryptSettings, toEncryptSettings } from "./options.js";
import type {
  DecryptOptions,
  DecryptSettings,
  EncryptOptions,
  EncryptSettings,
} from "./options.js";
import { webCrypto } from "./primitives.js";
import { wrapFileKey } from "./slots.js";
import { unlock } from "./unlock.js";

/**
 * Returns a TransformStream that encrypts its input as a Sealed file.
 *
 * @example
 * ```js
 * import { createEncryptStream, generateKey } from "seekcrypt/web";
 *
 * const key = generateKey();
 * const encrypted = new Blob(["hello"]).stream().pipeThrough(createEncryptStream({ key }));
 * console.log((await new Response(encrypted).blob()).size); // => 309
 * ```
 */
export function createEncryptStream(options: EncryptOptions): TransformStream<Uint8Array, Bytes> {
  const settings = toEncryptSettings(options);
  return chunkStream(encryptor(settings), settings.signal);
}

/**
 * Returns a TransformStream that decrypts a Sealed file. It emits each chunk once that chunk is
 * verified, so only a clean end proves that the file was whole.
 *
 * @example
 * ```js
 * import { createDecryptStream, createEncryptStream } from "seekcrypt/web";
 *
 * const password = "a long passphrase";
 * const encrypted = new Blob(["hello"]).stream().pipeThrough(createEncryptStream({ password }));
 * const plain = encrypted.pipeThrough(createDecryptStream({ password }));
 * console.log(await new Response(plain).text()); // => hello
 * ```
 */
export function createDecryptStream(options: DecryptOptions): TransformStream<Uint8Array, Bytes> {
  const settings = toDecryptSettings(options);
  return chunkStream(decryptor(settings), settings.signal);
}

function encryptor(settings: EncryptSettings): ChunkCoder {
  const fields = { version: 2, chunkSize: sealedLayout(settings.chunkSize).chunkSize } as const;
  const fileKey = webCrypto.randomBytes(KEY_SIZE);
  const keys = handled(deriveKeys(webCrypto, fileKey, fields.version, settings.context));
  const randomIv = () => webCrypto.randomBytes(IV_SIZE);
  let nextIndex = 0;
  let digest = new Uint8Array(DIGEST_SIZE);
  return {
    start: async () => buildHeader(fields, await wrapFileKey(fileKey, settings), await keys),
    nextSize: () => fields.chunkSize,

    async block(plaintext) {
      const index = nextIndex++;
      const sealed = await sealFullChunk(await keys, index, randomIv(), plaintext);
      digest = xor(digest, sealed.term);
      // The IV, ciphertext and tag are emitted as separate arrays, because joining them would
      // allocate new memory for every chunk.
      return sealed.fields;
    },

    finish: async (rest) =>
      concat(...(await sealLastChunk(await keys, nextIndex, randomIv(), rest, digest))),
  };
}

function decryptor(settings: DecryptSettings): ChunkCoder {
  let file: Promise<UnlockedFile> | undefined;
  let nextIndex = 0;
  let digest = new Uint8Array(DIGEST_SIZE);
  return {
    // The first block is the header. Later blocks have the chunk size that the header states, which
    // is used only after `unlock` has verified the header.
    nextSize: async () => (file ? (await file).layout.storedChunkSize : HEADER_SIZE),

    async block(stored) {
      if (!file) {
        await (file = unlock(stored, settings));
        return [];
      }
      const index = nextIndex++;
      const { plaintext, term } = await openChunk(await file, index, stored);
      if (term) digest = xor(digest, term);
      return [plaintext];
    },

    async finish(rest) {
      // If the input ended inside the header, `unlock` throws the error that fits those bytes.
      const last = await openChunk(await (file ?? unlock(rest, settings)), nextIndex, rest);
      if (last.digest && !tagMatches(digest, last.digest)) throw mixedVersions();
      return last.plaintext;
    },
  };
}
