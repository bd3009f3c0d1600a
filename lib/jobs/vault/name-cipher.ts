import { fromBase32, toBase32 } from "./base32.js";
import { NO_BYTES } from "../../common/bytes.js";
import { BLOCK_SIZE, ctr, hkdf, hmac, KEY_SIZE, tagsMatch } from "../../common/primitives.js";

// The cryptography of a vault's names, as docs/vault-format.md specifies it. It does no I/O.
//
// This is the SIV construction: a name's tag is also the IV of its encryption. So one name always
// gives the same stored name, and a path can be looked up without listing any folder.

export const MAX_NAME_SIZE = 1024;
/**
 * A file name of up to this many bytes is encrypted straight into the name on the disk. A longer
 * one goes in a separate `.name` file.
 */
const MAX_INLINE_SIZE = 64;
const TAG_SIZE = 16;
const FILE_SUFFIX = ".enc";
const SLASH = 0x2f;

const base32Length = (size: number) => Math.ceil((size * 8) / 5);
const TAG_LENGTH = base32Length(TAG_SIZE);
/** The possible lengths of a stored name in base32 characters, longest first. */
const LENGTHS = {
  file: [64, 48, 32, 16, 0].map((size) => base32Length(TAG_SIZE + size)),
  folder: [TAG_LENGTH],
};

type Kind = keyof typeof LENGTHS;

/** A name after encryption. */
export interface SealedName {
  /** The name's tag in base32. It is also the name of the `.name` file, if the entry has one. */
  tag: string;
  /** The padded name, encrypted. */
  sealed: Buffer;
  /** The name on the disk, for a file and for a folder. */
  stored: Record<Kind, string>;
}

/** What an entry's stored name stands for. */
export interface OpenedName {
  name: Buffer;
  /**
   * The name on the disk has extra text after the encrypted name, as when a sync program names a
   * conflicting copy.
   */
  isConflict: boolean;
  /** The encrypted form of the name, as `seal` would return it. */
  sealedName: SealedName;
}

/**
 * Returns the content of the `.name` file for a tag, or undefined if that is missing or unusable.
 */
export type ReadNameFile = (tag: string) => Buffer | undefined;

export class NameCipher {
  readonly #macKey: Buffer;
  readonly #ctrKey: Buffer;

  constructor(nameKey: Uint8Array) {
    const keys = hkdf(nameKey, NO_BYTES, "seekcrypt/1 names", 2 * KEY_SIZE);
    this.#macKey = keys.subarray(0, KEY_SIZE);
    this.#ctrKey = keys.subarray(KEY_SIZE);
  }

  /** Encrypts a name. Returns undefined if the bytes are not a valid file name. */
  seal(name: Buffer): SealedName | undefined {
    if (!isValidName(name)) return undefined;
    const padded = Buffer.alloc(paddedSize(name.length));
    name.copy(padded);
    const tagBytes = this.#tagOf(padded);
    return sealedNameOf(name, tagBytes, ctr(this.#ctrKey, tagBytes, padded));
  }

  /**
   * Decrypts an entry's name. Returns undefined unless it starts with a stored name whose tag
   * verifies.
   */
  open(stored: string, kind: Kind, readNameFile: ReadNameFile): OpenedName | undefined {
    const text = asciiLowerCase(stored);
    for (const length of LENGTHS[kind]) {
      const stem = text.slice(0, length);
      const opened = stem.length === length && this.#openStem(stem, kind, readNameFile);
      if (!opened) continue;
      const isConflict = text.slice(length) !== (kind === "file" ? FILE_SUFFIX : "");
      if (text.length > length || !isConflict) return { ...opened, isConflict };
    }
    return undefined;
  }

  /**
   * Decrypts one stored name. It accepts only the form that `seal` writes, so that no name has two
   * stored forms.
   */
  #openStem(stem: string, kind: Kind, readNameFile: ReadNameFile) {
    const bytes = fromBase32(stem);
    if (!bytes) return undefined;
    const tag = bytes.subarray(0, TAG_SIZE);
    const isInline = bytes.length > TAG_SIZE;
    const sealed = isInline ? bytes.subarray(TAG_SIZE) : readNameFile(stem);
    if (!sealed || sealed.length > MAX_NAME_SIZE) return undefined;
    const padded = ctr(this.#ctrKey, tag, sealed);
    if (!tagsMatch(this.#tagOf(padded), tag)) return undefined;

    const name = padded.subarray(0, padded.findLastIndex((byte) => byte !== 0) + 1);
    if (!isValidName(name) || paddedSize(name.length) !== padded.length) return undefined;
    if (isInline === needsNameFile(name, kind)) return undefined;
    return { name, sealedName: sealedNameOf(name, tag, sealed, isInline ? stem : undefined) };
  }

  #tagOf(padded: Buffer): Buffer {
    return hmac(this.#macKey, padded).subarray(0, TAG_SIZE);
  }
}

/**
 * Builds the stored names from a tag and an encrypted name.
 * @param inline The base32 text of both together, if the caller has it already.
 */
function sealedNameOf(name: Buffer, tagBytes: Buffer, sealed: Buffer, inline?: string): SealedName {
  const tag = toBase32(tagBytes);
  const stem = needsNameFile(name, "file")
    ? tag
    : (inline ?? toBase32(Buffer.concat([tagBytes, sealed])));
  return { tag, sealed, stored: { file: stem + FILE_SUFFIX, folder: tag } };
}

/** Whether an entry of this kind keeps its encrypted name in a `.name` file. */
export function needsNameFile(name: Buffer, kind: Kind): boolean {
  return kind === "folder" || name.length > MAX_INLINE_SIZE;
}

/** Whether a name has the shape of a stored name. This needs no key, and is only a hint. */
export function looksStored(name: string): boolean {
  const stem = /^[a-z2-7]*/.exec(asciiLowerCase(name))?.[0] ?? "";
  return LENGTHS.file.includes(stem.length);
}

/**
 * Whether the bytes are a usable file name. A vault may come from someone else, so this refuses
 * names that would lead out of a folder.
 */
function isValidName(name: Buffer): boolean {
  const isDots = name.length <= 2 && name.every((byte) => byte === 0x2e);
  return !isDots && name.length <= MAX_NAME_SIZE && !name.includes(SLASH) && !name.includes(0);
}

function paddedSize(size: number): number {
  return Math.ceil(size / BLOCK_SIZE) * BLOCK_SIZE;
}

/** Lowers only the ASCII letters. `toLowerCase` would also turn the Kelvin sign into a "k". */
function asciiLowerCase(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}
