import type { Secret } from "../keys/secret.js";
import type { SlotKind } from "../keys/slot-layout.js";
import type { KeyWrapper } from "../keys/slot.js";
import type { StretchCache } from "../keys/stretch-cache.js";
import type { Layout } from "./layout.js";

/** The layouts that the library reads and writes. Only Sealed detects every kind of tampering. */
export const EncryptionFormat = Object.freeze({
  Sealed: "sealed",
  Salmon: "salmon",
  Generic: "generic",
  MyAES: "myaes",
});
export type EncryptionFormat = (typeof EncryptionFormat)[keyof typeof EncryptionFormat];

/** A chunk that has passed its format's checks. */
export interface OpenedChunk {
  /** The plaintext bytes in the whole chunk. */
  length: number;
  /** The part that was asked for, in a new Buffer. */
  plaintext: Buffer;
}

/** How a last chunk vouches for the others: it states the XOR of one secret term for each. */
export interface Digest {
  termOf(index: number, tag: Buffer): bigint;
  /** It checks nothing: the chunk must have been opened. */
  statedBy(lastChunk: Buffer): bigint;
}

/** Seals and opens the chunks of one file. It holds the keys, and does no I/O. */
export interface Codec {
  readonly layout: Layout;
  /** The bytes that a new file starts with. */
  readonly header: Buffer;
  /** The stored chunks carry tags. */
  readonly tagged: boolean;
  /** `open` checks those tags. */
  readonly authenticated: boolean;
  /** What it means to write a chunk a second time. */
  readonly rewriting: "safe" | "reuses-keystream" | "impossible";
  /** Only chunk 0 can show that the secret or the header is wrong. */
  readonly firstChunkProvesHeader: boolean;
  readonly nonce?: Buffer;
  /** The cost of the password that opened the file. */
  readonly scryptCost?: number;
  /** Of a Sealed file that was opened, not made: whether both slots are in use. */
  readonly hasTwoSecrets?: boolean;
  /** The counter block at a plaintext offset, where the file has one keystream. */
  readonly counterAt?: (position: number) => Buffer;
  readonly digest?: Digest;
  /** Plain data from which another thread builds the same codec. It holds keys. */
  readonly recipe: Recipe;

  /**
   * Encrypts the chunk at `position`, which is a chunk's start unless the layout is bytewise.
   * @param digest What it is to state, if it is the last. A full chunk's last part is its tag.
   */
  seal(position: number, plaintext: Buffer, digest: bigint): Buffer[];
  /** Checks a whole stored chunk, or throws, and in the same step decrypts from `from` to `to`. */
  open(index: number, stored: Buffer, from: number, to: number): OpenedChunk;
}

export interface Recipe {
  format: EncryptionFormat;
}

/** What a header says to someone without the secret. Nothing of it is verified. */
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

/** Options with their types checked and their bytes copied, so the caller may reuse its own. */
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
  /** Ends the wait for a key service or a password. */
  signal: AbortSignal | undefined;
}

export interface Format<R extends Recipe = Recipe> {
  readonly name: EncryptionFormat;
  readonly title: string;
  readonly headerSize: number;
  /** The bytes that every file starts with, where the format has such. */
  readonly magic?: Buffer;
  readonly options: readonly OptionName[];
  /** A wrong key is an error, not garbage. */
  readonly noticesWrongKey: boolean;
  /** Every commit changes the file's last bytes, which is what the journal needs of a format. */
  readonly journaled: boolean;

  /** Throws for settings that cannot work, before any file is touched. */
  check(settings: Settings, creating: boolean): void;
  /** Whether these settings make and check tags. */
  authenticates(settings: Settings): boolean;
  /** The layout of a file written with this chunk size, or with the default. */
  layout(chunkSize: number | undefined): Layout;
  describe(header: Buffer): HeaderFacts;
  create(settings: Settings): Codec | Promise<Codec>;
  open(header: Buffer, settings: Settings): Codec | Promise<Codec>;
  /** As `open`, for a damaged header: the codecs that may fit, most likely first. */
  guess?(header: Buffer, settings: Settings): Promise<Codec[]>;
  fromRecipe(recipe: R): Codec;
}
