import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { checkTextOrBytes } from "../../common/checks/arguments.js";
import { isAllZero, KiB, NO_BYTES } from "../../common/bytes.js";
import { FormatError, SecurityError } from "../../common/errors.js";
import { assertChoosable, hintFor, warnIfGarbled } from "../../keys/password.js";
import type { Codec, Format, Recipe } from "../format.js";
import { Layout } from "../layout.js";
import { BLOCK_SIZE, KEY_SIZE } from "../../common/primitives.js";
import type { Settings } from "../settings.js";

export const NONCE_SIZE = 8;
/** Each decrypted chunk starts with seven zeros, and one byte that counts its padding. */
const PREFIX_SIZE = 8;
const PADDING_BYTE = 254;
const MIN_KEY_LENGTH = 4;
const MAX_KEY_LENGTH = 56;
const MAX_COUNTER = 2n ** 64n - 1n;

const layout = new Layout({
  headerSize: NONCE_SIZE,
  chunkSize: 64 * KiB - PREFIX_SIZE,
  overhead: PREFIX_SIZE,
  padTo: BLOCK_SIZE,
  endMark: "optional",
});

interface MyAesRecipe extends Recipe {
  key: Uint8Array;
  nonce: Uint8Array;
}

export interface MyAesCodec extends Codec {
  /**
   * Decrypts a chunk's first block, and throws unless it starts with the expected seven zeros.
   * Returns the byte after them, which is the chunk's number of padding bytes.
   */
  checkPrefix(index: number, stored: Buffer): number;
}

/**
 * Returns a 32-byte AES key, made by repeating or cutting the given key. The length limits count a
 * string in characters, not bytes, as the Ruby gem lenc does.
 */
export function expandKey(name: string, key: unknown): Buffer {
  const bytes = checkTextOrBytes(name, key);
  const [length, unit] =
    typeof key === "string" ? [Array.from(key).length, "characters"] : [bytes.length, "bytes"];
  if (length < MIN_KEY_LENGTH || length > MAX_KEY_LENGTH) {
    throw new RangeError(
      `${name} must be ${MIN_KEY_LENGTH} to ${MAX_KEY_LENGTH} ${unit} for MyAES; got ${length}`,
    );
  }
  return Buffer.alloc(KEY_SIZE, bytes);
}

/**
 * Returns a MyAES codec. The nonce is cut, or padded with zeros, to 8 bytes. `hint` is a sentence
 * that is added to the error for a wrong key.
 */
export function myAesCodec(
  key: Uint8Array,
  givenNonce: Uint8Array = randomBytes(NONCE_SIZE),
  hint = "",
): MyAesCodec {
  const nonce = Buffer.alloc(NONCE_SIZE);
  nonce.set(givenNonce.subarray(0, NONCE_SIZE));
  const recipe: MyAesRecipe = { format: "myaes", key, nonce };

  function ivOf(index: number): Buffer {
    const counter = nonce.readBigUInt64BE() + BigInt(index);
    if (counter > MAX_COUNTER) {
      throw new FormatError("ERR_LIMIT", `The nonce passes 2^64 - 1 at chunk ${index}.`);
    }
    const iv = Buffer.alloc(BLOCK_SIZE);
    iv.writeBigUInt64BE(counter);
    return iv;
  }

  /**
   * Decrypts part of a chunk. CBC can start at any block, by taking the block before it as the IV.
   */
  function decryptPart(index: number, stored: Buffer, from: number, to: number): Buffer {
    const start = from - (from % BLOCK_SIZE);
    const iv = start === 0 ? ivOf(index) : stored.subarray(start - BLOCK_SIZE, start);
    const blocks = stored.subarray(start, Math.ceil(to / BLOCK_SIZE) * BLOCK_SIZE);
    const decipher = createDecipheriv("aes-256-cbc", key, iv).setAutoPadding(false);
    return decipher.update(blocks).subarray(from - start, to - start);
  }

  function checkPrefix(index: number, stored: Buffer): number {
    if (stored.length === 0 || stored.length % BLOCK_SIZE !== 0) throw layout.truncated(index);
    const prefix = decryptPart(index, stored, 0, PREFIX_SIZE);
    if (isAllZero(prefix.subarray(0, -1))) return prefix.readUInt8(PREFIX_SIZE - 1);
    if (index > 0) throw layout.corrupt(index);
    throw new SecurityError(
      "ERR_WRONG_KEY",
      `The key is wrong, or this is not MyAES data, or its first 24 bytes are damaged. ${hint}`.trim(),
    );
  }

  return {
    layout,
    recipe,
    nonce,
    header: nonce,
    tagged: false,
    authenticated: false,
    rewriting: "impossible",
    firstChunkProvesHeader: true,
    checkPrefix,

    seal(position, plaintext) {
      const padding = (BLOCK_SIZE - ((PREFIX_SIZE + plaintext.length) % BLOCK_SIZE)) % BLOCK_SIZE;
      const prefix = Buffer.alloc(PREFIX_SIZE);
      prefix[PREFIX_SIZE - 1] = padding;
      const cipher = createCipheriv("aes-256-cbc", key, ivOf(layout.chunkAt(position)));
      return [prefix, plaintext, Buffer.alloc(padding, PADDING_BYTE)]
        .filter((part) => part.length > 0)
        .map((part) => cipher.update(part))
        .filter((part) => part.length > 0);
    },

    open(index, stored, from, to) {
      const padding = checkPrefix(index, stored);
      const end = stored.length - padding;
      const isPadding = (byte: number) => byte === PADDING_BYTE;
      if (
        padding > BLOCK_SIZE ||
        end < PREFIX_SIZE ||
        (padding > 0 && !decryptPart(index, stored, end, stored.length).every(isPadding))
      ) {
        throw layout.corrupt(index, "damaged or cut short: it has bad padding");
      }
      const [start, stop] = [PREFIX_SIZE + from, Math.min(PREFIX_SIZE + to, end)];
      const plaintext = start < stop ? decryptPart(index, stored, start, stop) : NO_BYTES;
      return { length: end - PREFIX_SIZE, plaintext };
    },
  };
}

function keyFrom({ secret }: Settings): Buffer {
  return secret.key ? expandKey("key", secret.key) : expandKey("password", secret.password);
}

export const myaes: Format<MyAesRecipe> = {
  name: "myaes",
  title: "MyAES",
  headerSize: NONCE_SIZE,
  options: ["password", "nonce"],
  noticesWrongKey: true,
  journaled: false,
  authenticates: () => false,
  check: (settings) => void keyFrom(settings),
  layout: () => layout,
  describe: () => ({ layout, tagged: false }),
  create(settings) {
    assertChoosable(settings.secret.password);
    return myAesCodec(keyFrom(settings), settings.nonce);
  },
  open(header, settings) {
    const { password } = settings.secret;
    warnIfGarbled(password);
    return myAesCodec(keyFrom(settings), header, hintFor(password));
  },
  fromRecipe: ({ key, nonce }) => myAesCodec(key, nonce),
};
