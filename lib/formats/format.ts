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
 * Binds the chunks of a Sealed 2 file together. Each full chunk has a "term", a keyed hash of its
 * index and tag. The last chunk stores the "digest", the XOR of all terms, which lets a reader
 * detect chunks that come from different versions of the file.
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
  /**
   * This is true if the header cannot be verified by itself, so a wrong secret or a damaged header
   * is detected only when chunk 0 is opened.
   */
  readonly firstChunkProvesHeader: boolean;
  readonly nonce?: Buffer;
  /** This is the scrypt cost of the password that opened the file, or 0 if a key opened it. */
  readonly scryptCost?: number;
  /**
   * This is true if both key slots of the header are in use, so two secrets open the file. It is
   * set only when an existing Sealed file is opened.
   */
  readonly hasTwoSecrets?: boolean;
  /**
   * Returns the AES-CTR counter block for a plaintext offset. Only the formats that encrypt the
   * whole file with one keystream (Salmon and Generic) have this function.
   */
  readonly counterAt?: (position: number) => Buffer;
  readonly digest?: Digest;
  /** Another thread can build the same codec from this plain data. It contains the keys. */
  readonly recipe: Recipe;

  /**
   * Encrypts the plaintext at `position`, and returns the buffers to store, in order. `position` is
   * the start of a chunk, unless `layout.bytewise` is true. Only the last chunk of a Sealed 2 file
   * stores `digest`. For a full Sealed chunk, the last buffer is its tag.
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
 * These are the caller's options after validation. Every Buffer is a copy, so the caller may change
 * or wipe the buffers that it passed in.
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
  /** Aborting this signal stops any wait for a key service or for scrypt. */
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
   * This is true if in-place edits can be protected by a crash-recovery journal. The journal works
   * only for a format in which every commit changes the last bytes of the file.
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
