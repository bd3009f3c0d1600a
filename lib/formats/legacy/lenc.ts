import { checkTextOrBytes } from "../../common/checks/arguments.js";
import { join } from "../../common/bytes.js";
import { BLOCK_SIZE, KEY_SIZE } from "../../common/primitives.js";
import { expandKey, myAesCodec, NONCE_SIZE } from "./myaes.js";

// This file derives the keys of a folder that the Ruby gem lenc encrypted, and decrypts the file
// names in it. The contents of those files are in the MyAES format.

/** lenc keeps its settings in a file with one of these names, at the top of the folder. */
export const SETTINGS_NAMES = [".lenc", "__lenc_repo__.txt"];
/** This many bytes from the start of a file are enough to tell whether a key fits it. */
export const START_SIZE = NONCE_SIZE + BLOCK_SIZE;
const NAME_PREFIX = "_#";
const MIN_KEY_LENGTH = 8;

export interface LencKeys {
  fileKey: Buffer;
  nameKey: Buffer;
}

/**
 * Derives lenc's two keys. The password must not be empty, or the loop that repeats it would not
 * end.
 */
export function lencKeys(password: string): LencKeys {
  let key = password;
  while (Array.from(key).length < MIN_KEY_LENGTH) key += key;
  const fileKey = expandKey("password", key);
  const bytes = checkTextOrBytes("password", key);
  const encrypted = myAesCodec(fileKey, Buffer.alloc(NONCE_SIZE)).seal(0, bytes, 0n);
  return { fileKey, nameKey: Buffer.alloc(KEY_SIZE, join(encrypted)) };
}

export function startsEncrypted(fileKey: Buffer, start: Buffer): boolean {
  try {
    myAesCodec(fileKey, start).checkPrefix(0, start.subarray(NONCE_SIZE));
    return true;
  } catch {
    return false;
  }
}

export function isEncryptedName(storedName: string): boolean {
  return storedName.startsWith(NAME_PREFIX);
}

/**
 * Decrypts a file name from a lenc folder. It returns undefined if it detects damage or a wrong
 * key. Names are not authenticated, so some damage goes undetected.
 */
export function decryptLencName(nameKey: Buffer, storedName: string): Buffer | undefined {
  const base64 = storedName.slice(NAME_PREFIX.length).replace(/={1,2}$/, "");
  const stored = Buffer.from(base64, "base64url");
  // Node's decoder skips characters that are not base64, such as the " (1)" in the name of a copy.
  if (stored.toString("base64url") !== base64) return undefined;
  try {
    const codec = myAesCodec(nameKey, stored);
    return codec.open(0, stored.subarray(NONCE_SIZE), 0, stored.length).plaintext;
  } catch {
    return undefined;
  }
}
