import { isUtf8 } from "node:buffer";
import { pbkdf2 } from "node:crypto";
import { promisify } from "node:util";
import { checkTextOrBytes } from "../../common/checks/arguments.js";
import { FormatError } from "../../common/errors.js";
import { BLOCK_SIZE, ctr, hmac, KEY_SIZE, tagsMatch } from "../../common/primitives.js";
import { wrongPassword } from "./wrong-password.js";

// This file reads the key file of a Salmon vault (an encrypted folder), and decrypts the file names
// in the vault. The contents of those files are in the Salmon format.

export const CONFIG_NAME = "vault.slmn";
export const CONFIG_SIZE = 160;
export const CONTENT_FOLDER = "fs";
/**
 * A key file may ask for at most this many PBKDF2 iterations. That is about 150 times Salmon's
 * default, and takes some seconds to compute.
 */
const MAX_ITERATIONS = 10_000_000;

const MAGIC = Buffer.from("SLM");
const VERSION = 2;
const [VERSION_AT, SALT_AT, ITERATIONS_AT, IV_AT, KEYS_AT, TAG_AT] = [3, 4, 28, 32, 48, 128];

/**
 * Each encrypted name starts with these bytes, which begin the header of a Salmon file that has no
 * tags. The name's nonce follows them.
 */
const NAME_PREFIX = Buffer.from([...MAGIC, VERSION, 0, 0, 0, 0]);
const NAME_AT = 16;

export interface VaultKeys {
  driveKey: Buffer;
  hashKey: Buffer;
}

/**
 * Checks the fields of the key file that need no password, and returns its count of PBKDF2
 * iterations.
 */
export function checkConfig(config: Buffer): number {
  if (config.length !== CONFIG_SIZE || !config.subarray(0, MAGIC.length).equals(MAGIC)) {
    const problem = `is damaged or not Salmon's: it must be ${CONFIG_SIZE} bytes, from "SLM" on`;
    throw badConfig("ERR_FORMAT", problem);
  }
  const version = config.readUInt8(VERSION_AT);
  if (version !== VERSION) {
    throw badConfig("ERR_VERSION", `has version ${version}; only version ${VERSION} is known`);
  }
  const iterations = config.readUInt32BE(ITERATIONS_AT);
  if (iterations === 0 || iterations > MAX_ITERATIONS) {
    const problem = `asks for ${iterations} iterations, where 1 to ${MAX_ITERATIONS} are allowed`;
    throw badConfig(iterations === 0 ? "ERR_FORMAT" : "ERR_LIMIT", problem);
  }
  return iterations;
}

export async function unlockVault(config: Buffer, password: string): Promise<VaultKeys> {
  const iterations = checkConfig(config);
  const salt = config.subarray(SALT_AT, ITERATIONS_AT);
  const encrypted = config.subarray(KEYS_AT, TAG_AT);
  // Salmon does not normalise a password, and systems encode accents differently, so each form is
  // tried.
  for (const spelling of new Set([password, password.normalize(), password.normalize("NFD")])) {
    // The password is passed as bytes. pbkdf2 would copy a string into Buffer's shared pool, where
    // the password could be read through unrelated Buffers.
    const bytes = checkTextOrBytes("password", spelling);
    const masterKey = await promisify(pbkdf2)(bytes, salt, iterations, KEY_SIZE, "sha256");
    const keys = ctr(masterKey, config.subarray(IV_AT, KEYS_AT), encrypted);
    const hashKey = keys.subarray(KEY_SIZE, 2 * KEY_SIZE);
    if (tagsMatch(hmac(hashKey, encrypted), config.subarray(TAG_AT))) {
      return { driveKey: keys.subarray(0, KEY_SIZE), hashKey };
    }
  }
  throw wrongPassword(
    password,
    `The password does not open this vault, or its ${CONFIG_NAME} is damaged.`,
  );
}

/**
 * Decrypts a file name from a Salmon vault, or returns undefined if `storedName` is not a valid
 * encrypted name. Names are not authenticated, so some damage goes undetected.
 */
export function decryptVaultName(driveKey: Buffer, storedName: string): Buffer | undefined {
  const base64 = storedName.replaceAll("-", "/");
  const stored = Buffer.from(base64, "base64");
  // Node's decoder skips characters that are not base64, such as the " (1)" in the name of a copy.
  if (stored.toString("base64") !== base64 || stored.length < NAME_AT) return undefined;
  if (!stored.subarray(0, NAME_PREFIX.length).equals(NAME_PREFIX)) return undefined;
  const counter = Buffer.alloc(BLOCK_SIZE);
  stored.copy(counter, 0, NAME_PREFIX.length, NAME_AT);
  const name = ctr(driveKey, counter, stored.subarray(NAME_AT));
  // Salmon writes UTF-8, so anything else is damage, or a file from another vault.
  return isUtf8(name) ? name : undefined;
}

function badConfig(code: FormatError["code"], problem: string): FormatError {
  return new FormatError(code, `The vault's ${CONFIG_NAME} ${problem}.`);
}
