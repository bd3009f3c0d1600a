import { closeSync, openSync, readSync, statSync } from "node:fs";
import type { WebBuffer } from "../common/web-types/returned-bytes.js";
import { Decoder, Encoder } from "../engine/coders.js";
import type { Coder } from "../engine/coders.js";
import { checkBoolean, checkTextOrBytes } from "../common/checks/arguments.js";
import { copyOf, join, NO_BYTES } from "../common/bytes.js";
import { hasCode, StreamError } from "../common/errors.js";
import { Splitter } from "../engine/splitter.js";
import { expandKey, myaes, myAesCodec, NONCE_SIZE } from "../formats/legacy/myaes.js";
import type { MyAesCodec } from "../formats/legacy/myaes.js";
import { BLOCK_SIZE } from "../common/primitives.js";
import { assertHeader } from "../formats/table.js";
import { checkPath } from "../store/disk.js";

const SHORTEST_FILE = NONCE_SIZE + BLOCK_SIZE;

type Key = string | Uint8Array | readonly number[];

/**
 * The cipher class of the Ruby gem lenc. It is synchronous, and it cannot detect tampering.
 *
 * @example
 * ```js
 * import { readFileSync } from "node:fs";
 * import { MyAES } from "seekcrypt";
 *
 * const decryptor = new MyAES(false, "a passphrase");
 * decryptor.finish(readFileSync("old.lenc"));
 * console.log(String(decryptor.flush())); // => old
 * ```
 */
export class MyAES {
  /** If this is true, a decryptor only checks that the key fits, and outputs nothing. */
  prefixMode = false;

  readonly #key: Buffer;
  readonly #nonce = new Splitter(NONCE_SIZE);
  #coder: Coder | undefined;
  #output: Buffer[] = [];
  #finished = false;
  #failure: { error: unknown } | undefined;

  /**
   * @param key The key has 4 to 56 bytes. It may also be a string or an array of numbers.
   * @param nonce Only an encryptor takes one. It is cut or padded to 8 bytes. Default: random.
   */
  constructor(encrypting: boolean, key: Key, nonce?: string | Uint8Array | null) {
    this.#key = expand(key);
    const given =
      nonce === undefined || nonce === null ? undefined : checkTextOrBytes("nonce", nonce);
    if (checkBoolean("encrypting", encrypting)) {
      this.#coder = new Encoder(myAesCodec(this.#key, given));
    } else if (given) {
      throw new TypeError("nonce must not be given to a decryptor: it is read from the data");
    }
  }

  /** Returns whether these bytes are the start of data that was encrypted with this key. */
  static isStringEncrypted(key: Key, bytes: string | Uint8Array): boolean {
    const data = checkTextOrBytes("bytes", bytes);
    return opensFirstBlock(expand(key), data, data.length);
  }

  /**
   * Returns whether the file was encrypted with this key, judging by its length and first block.
   */
  static isFileEncrypted(key: Key, path: string | URL): boolean {
    const expanded = expand(key);
    const name = checkPath("path", path);
    const size = sizeOfFile(name);
    if (size === undefined) return false;
    const start = Buffer.alloc(SHORTEST_FILE);
    const descriptor = openSync(name, "r");
    try {
      readSync(descriptor, start);
    } finally {
      closeSync(descriptor);
    }
    return opensFirstBlock(expanded, start, size);
  }

  /** Takes more input. A string counts as its UTF-8 bytes. */
  add(data: string | Uint8Array): void {
    let bytes = checkTextOrBytes("data", data);
    this.#step(() => {
      if (!this.#coder) {
        bytes = bytes.subarray(this.#nonce.fill(bytes));
        if (this.#nonce.rest.length < NONCE_SIZE) return [];
      }
      return this.#started().push(bytes);
    });
  }

  /** Takes the last input, and ends the data. Only `flush` works afterwards. */
  finish(data?: string | Uint8Array | null): void {
    if (data !== undefined && data !== null) this.add(data);
    this.#step(() => this.#started().finish());
    this.#finished = true;
  }

  /** Returns the output that has been produced since the last call. */
  flush(): WebBuffer {
    if (this.#failure) throw this.#failure.error;
    return join(this.#output.splice(0));
  }

  /** Returns a copy of encrypted data without its first 8 bytes, which are the nonce. */
  stripEncryptionHeader(encrypted: string | Uint8Array): WebBuffer {
    return copyOf(checkTextOrBytes("encrypted", encrypted).subarray(NONCE_SIZE));
  }

  #step(produce: () => Buffer[]): void {
    if (this.#failure) throw this.#failure.error;
    if (this.#finished) {
      throw new StreamError("ERR_CLOSED", "This MyAES has finished. Make a new one for more data.");
    }
    try {
      for (const part of produce()) this.#output.push(part);
    } catch (error) {
      this.#failure = { error };
      throw error;
    }
  }

  #started(): Coder {
    if (this.#coder) return this.#coder;
    assertHeader(myaes, this.#nonce.rest);
    const codec = myAesCodec(this.#key, this.#nonce.rest);
    const open: MyAesCodec["open"] = (index, stored, from, to) =>
      this.prefixMode ? openPrefixOnly(codec, index, stored) : codec.open(index, stored, from, to);
    return (this.#coder = new Decoder({ ...codec, open }));
  }
}

function expand(key: Key): Buffer {
  if (!Array.isArray(key)) return expandKey("key", key);
  const bytes = Uint8Array.from(key);
  // `checkInteger` is not used here, because its message would show a part of the key.
  if (bytes.some((byte, i) => byte !== key[i])) {
    throw new RangeError("key must hold only whole numbers from 0 to 255");
  }
  return expandKey("key", bytes);
}

function openPrefixOnly(codec: MyAesCodec, index: number, stored: Buffer) {
  codec.checkPrefix(index, stored);
  return { length: codec.layout.chunkSize, plaintext: NO_BYTES };
}

function opensFirstBlock(key: Buffer, start: Buffer, size: number): boolean {
  const codec = myAesCodec(key, start);
  if (!codec.layout.isPossible(size)) return false;
  try {
    codec.checkPrefix(0, start.subarray(NONCE_SIZE, SHORTEST_FILE));
    return true;
  } catch (error) {
    if (hasCode(error, "ERR_WRONG_KEY")) return false;
    throw error;
  }
}

function sizeOfFile(path: string): number | undefined {
  try {
    const status = statSync(path);
    return status.isFile() ? status.size : undefined;
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
    throw error;
  }
}
