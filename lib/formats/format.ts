import type { Secret } from "../keys/secret.js";
import type { SlotKind } from "../keys/slot-layout.js";
import type { KeyWrapper } from "../keys/slot.js";
import type { StretchCache } from "../keys/stretch-cache.js";
import type { Layout } from "./layout.js";

/**
 * The library reads and writes these formats. Only Sealed detects every kind of tampering.
 *
 * @example
 * ```js
 * import { encrypt, EncryptionFormat, generateKey } from "seekcrypt";
 *
 * const options = { key: generateKey(), format: EncryptionFormat.Salmon };
 * console.log((await encrypt("hello", options)).length); // => 21
 * ```
 */
export const EncryptionFormat = Object.freeze({
  Sealed: "sealed",
  Salmon: "salmon",
  Generic: "generic",
  MyAES: "myaes",
});
export type EncryptionFormat = (typeof EncryptionFormat)[keyof typeof EncryptionFormat];

/** A codec returns this for a chunk that has passed its format's checks. */
export interface OpenedChunk {
  /** This is the length of the whole chunk's plaintext. */
  length: number;
  /** This new Buffer holds only the part of the plaintext that was asked for. */
  plaintext: Buffer;
}

/**
 * In Sealed 2, each full chunk has a secret term, and the last chunk stores the XOR of all terms.
 */
export interface Digest {
  termOf(index: number, tag: Buffer): bigint;
  /**
   * Returns the digest that a last chunk stores. The caller must already have verified that chunk.
   */
  statedBy(lastChunk: Buffer): bigint;
}

/** A Codec encrypts and decrypts the chunks of one file. It holds the keys, and does no I/O. */
export interface Codec {
  readonly layout: Layout;
  /** A new file starts with these bytes. */
  readonly header: Buffer;
  /** This is true if the stored chunks have tags. */
  readonly tagged: boolean;
  /** This is true if `open` checks the chunks' tags. */
  readonly authenticated: boolean;
  /** This says whether a chunk can be written a second time, and whether that is safe. */
  readonly rewriting: "safe" | "reuses-keystream" | "impossible";
  /** This is true if a wrong secret or a damaged header shows only when chunk 0 is opened. */
  readonly firstChunkProvesHeader: boolean;
  readonly nonce?: Buffer;
  /** This is the scrypt cost of the slot that opened the file, or 0 if it was not a password's. */
  readonly scryptCost?: number;
  /**
   * This says whether both slots are in use. It is set only when an existing Sealed file is opened.
   */
  readonly hasTwoSecrets?: boolean;
  /**
   * Returns the counter block for a plaintext offset. Only a format with one keystream has this.
   */
  readonly counterAt?: (position: number) => Buffer;
  readonly digest?: Digest;
  /** Another thread can build the same codec from this plain data. It contains the keys. */
  readonly recipe: Recipe;

  /**
   * Encrypts the plaintext at `position`, and returns the parts to store. `position` is the start
   * of a chunk, unless the layout is bytewise. `digest` is stored only in the last chunk of a
   * Sealed 2 file. For a full Sealed chunk, the last of the parts is its tag.
   */
  seal(position: number, plaintext: Buffer, digest: bigint): Buffer[];
  /** Verifies a whole stored chunk, and decrypts its plaintext from offset `from` up to `to`. */
  open(index: number, stored: Buffer, from: number, to: number): OpenedChunk;
}

export interface Recipe {
  format: EncryptionFormat;
}

/** These facts can be read from a header without the secret, so none of them is verified. */
interface HeaderFacts {
  layout: Layout;
  tagged: boolean;
  version?: number;
  slots?: (SlotKind | "unknown")[];
}

/** Only some formats take each of these options. */
export type OptionName =
  | "password"
  | "recoveryKey"
  | "context"
  | "chunkSize"
  | "scryptCost"
  | "maxScryptCost"
  | "hashKey"
  | "integrity"
  | "nonce";

/**
 * Settings are the caller's options after checking. Their bytes are copies, so the caller may reuse
 * its own.
 */
export interface Settings {
  format: Format;
  secret: Secret;
  recoveryKey: KeyWrapper | undefined;
  context: Buffer | undefined;
  chunkSize: number | undefined;
  scryptCost: number | undefined;
  maxScryptCost: number | undefined;
  hashKey: Buffer | undefined;
  integrity: boolean | undefined;
  nonce: Buffer | undefined;
  stretchCache: StretchCache;
  /** The signal ends a wait for a key service or for scrypt. */
  signal: AbortSignal | undefined;
}

export interface Format<R extends Recipe = Recipe> {
  readonly name: EncryptionFormat;
  readonly title: string;
  readonly headerSize: number;
  /** Every file starts with these bytes. Some formats have no such mark. */
  readonly magic?: Buffer;
  readonly options: readonly OptionName[];
  /** This is true if a wrong key gives an error. Otherwise it gives wrong plaintext. */
  readonly noticesWrongKey: boolean;
  /**
   * This is true if edits can use a journal, which requires every commit to change the file's last
   * bytes.
   */
  readonly journaled: boolean;

  /** Throws for settings that cannot work, before any file is touched. */
  check(settings: Settings, creating: boolean): void;
  /** Returns whether tags are written and checked under these settings. */
  authenticates(settings: Settings): boolean;
  /** Returns the layout of a file that has this chunk size, or the format's default size. */
  layout(chunkSize: number | undefined): Layout;
  describe(header: Buffer): HeaderFacts;
  create(settings: Settings): Codec | Promise<Codec>;
  open(header: Buffer, settings: Settings): Codec | Promise<Codec>;
  /**
   * Returns the codecs that might fit a file whose header is damaged, with the most likely first.
   */
  guess?(header: Buffer, settings: Settings): Promise<Codec[]>;
  fromRecipe(recipe: R): Codec;
}
