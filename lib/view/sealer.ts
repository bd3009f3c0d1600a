import { IV_SIZE } from "../formats/sealed/header.js";
import { concat, tagMatches, uint64, xor } from "../formats/sealed/portable/bytes.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { DIGEST_SIZE, sealFullChunk, sealLastChunk } from "../formats/sealed/portable/chunks.js";
import type { FileKeys } from "../formats/sealed/portable/file-keys.js";
import type { Mac } from "../formats/sealed/portable/primitives.js";
import { viewSourceChanged } from "./source.js";

// All of a view's chunks are encrypted in this file, which keeps two separate promises.
//
// 1. No keystream is used for two different plaintexts. An IV is an HMAC of everything that is
//    encrypted under it, so other content gets an unrelated IV. This needs no memory of earlier
//    calls, so it also holds after a restart, and between processes that share a state.
// 2. One Sealer never returns two versions of a chunk. It records a fingerprint of each chunk that
//    it returns, and throws ERR_SOURCE_CHANGED if the chunk later comes out differently.

/**
 * `ivMac` computes HMACs for three purposes. Each message starts with one of these bytes, so that
 * an HMAC made for one purpose cannot be used for another.
 */
export const PURPOSE = { fullChunk: 0, lastChunk: 1, state: 2 } as const;

export class Sealer {
  readonly #keys: FileKeys;
  readonly #ivMac: Mac;
  readonly #lastIndex: number;
  /**
   * This holds 16 bytes per chunk that identify the version first returned. For a full chunk they
   * are its contribution to the file's digest (its term), and for the last chunk they are its IV.
   */
  readonly #fingerprints: Uint8Array;
  /** This holds a 1 for each chunk whose fingerprint has been recorded. */
  readonly #isRecorded: Uint8Array;
  /**
   * This is the file's digest so far: the XOR of one `term` from each full chunk sealed. Each
   * update makes a new array, so a reference that is kept across an `await` does not change.
   */
  #digest: Bytes = new Uint8Array(DIGEST_SIZE);
  #termCount = 0;

  constructor(keys: FileKeys, ivMac: Mac, lastIndex: number) {
    this.#keys = keys;
    this.#ivMac = ivMac;
    this.#lastIndex = lastIndex;
    this.#fingerprints = new Uint8Array((lastIndex + 1) * DIGEST_SIZE);
    this.#isRecorded = new Uint8Array(lastIndex + 1);
  }

  /** Returns the index of the first chunk at or after `from` that was never sealed, or else -1. */
  firstUnsealed(from: number): number {
    return this.#isRecorded.indexOf(0, from);
  }

  /** Returns the stored fields of a full chunk. */
  async sealFull(index: number, content: Uint8Array): Promise<Bytes[]> {
    const prefix = concat(Uint8Array.of(PURPOSE.fullChunk), uint64(index));
    const { iv, plaintext } = await this.#copyAndDeriveIv(prefix, content);
    const { fields, term } = await sealFullChunk(this.#keys, index, iv, plaintext);
    if (this.#compareOrRecord(index, term) === "recorded") {
      this.#digest = xor(this.#digest, term);
      this.#termCount++;
    }
    return fields;
  }

  /** Returns the stored fields of the last chunk. Every full chunk must have been sealed before. */
  async sealLast(content: Uint8Array): Promise<Bytes[]> {
    const [index, digest] = [this.#lastIndex, this.#digest];
    if (this.#termCount !== index)
      throw new Error("The last chunk needs every other chunk's term.");
    // The digest is encrypted by XOR with a mask that is derived from the IV. So the digest goes
    // into the IV too, or two different digests could be stored under the same mask.
    const prefix = concat(Uint8Array.of(PURPOSE.lastChunk), uint64(index), digest);
    const { iv, plaintext } = await this.#copyAndDeriveIv(prefix, content);
    const fields = await sealLastChunk(this.#keys, index, iv, plaintext, digest);
    this.#compareOrRecord(index, iv);
    return fields;
  }

  /**
   * Copies the content once, and returns that copy with the IV that was derived from it. The caller
   * must encrypt the copy. Nobody else can reach it, so the bytes that were hashed are the bytes
   * that get encrypted, even if `content` changes meanwhile.
   */
  async #copyAndDeriveIv(prefix: Bytes, content: Uint8Array) {
    const message = concat(prefix, content);
    const iv = (await this.#ivMac(message)).subarray(0, IV_SIZE);
    return { iv, plaintext: message.subarray(prefix.length) };
  }

  /**
   * Records a chunk's first fingerprint, and throws if a later one differs. The method is
   * synchronous, so two concurrent reads of a chunk cannot both record their version as the first.
   */
  #compareOrRecord(index: number, fingerprint: Bytes): "recorded" | "same" {
    const record = this.#fingerprints.subarray(index * DIGEST_SIZE, (index + 1) * DIGEST_SIZE);
    if (this.#isRecorded[index]) {
      if (!tagMatches(fingerprint, record)) throw viewSourceChanged();
      return "same";
    }
    record.set(fingerprint);
    this.#isRecorded[index] = 1;
    return "recorded";
  }
}
