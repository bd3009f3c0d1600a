import {
  checkBoolean,
  checkBytes,
  checkInteger,
  checkLength,
  checkTextOrBytes,
  checkWellFormed,
  wrongType,
} from "../common/arguments.js";
import { copyOf } from "../common/bytes.js";
import { badOption } from "../common/errors.js";
import type { EncryptionFormat, Format } from "./format.js";
import { MAX_SCRYPT_COST, MIN_SCRYPT_COST } from "../keys/password.js";
import { StretchCache } from "../keys/stretch-cache.js";
import { KEY_SIZE } from "../common/primitives.js";

/** The secret and the format. Give `key` or `password`. */
export interface CipherOptions {
  /** 32 bytes, as from `generateKey`. Salmon and Generic take 16 or 24 too; MyAES, 4 to 56. */
  key?: Uint8Array;
  /** Sealed stretches it with scrypt. MyAES uses it as the key. */
  password?: string;
  /** Default: `"sealed"`. A weaker format is never guessed. */
  format?: EncryptionFormat;
  /** Sealed: a name or record that the file is tied to. It is not stored. */
  context?: string | Uint8Array;
  /** Sealed and Salmon: the plaintext bytes under each tag of a new file. */
  chunkSize?: number;
  /** Sealed: log2 of scrypt's N for a new password, from 10 to 20. Default: 17. */
  scryptCost?: number;
  /** Sealed: the highest cost that a file may ask for. Default: 18, which takes 256 MiB. */
  maxScryptCost?: number;
  /** Salmon: the HMAC key. Giving it turns integrity on. */
  hashKey?: Uint8Array | null;
  /** Salmon: false reads a file with tags, and does not check them. */
  integrity?: boolean;
  /** Salmon, MyAES: random if missing. Generic: required. Never use one twice with a key. */
  nonce?: Uint8Array | string | null;
  /** @internal Lets the files of a batch or a server share one stretch of a password. */
  stretchCache?: StretchCache;
}

export type OptionName = Exclude<keyof CipherOptions, "key" | "format" | "stretchCache">;

export type Secret = { key: Buffer; password?: never } | { password: string; key?: never };

/** Options with their types checked and their bytes copied, so the caller may reuse its own. */
export interface Settings {
  format: Format;
  secret: Secret;
  context: Buffer | undefined;
  chunkSize: number | undefined;
  scryptCost: number | undefined;
  maxScryptCost: number | undefined;
  hashKey: Buffer | undefined;
  integrity: boolean | undefined;
  nonce: Buffer | undefined;
  stretchCache: StretchCache;
}

export function toSettings(format: Format, options: CipherOptions): Settings {
  const optional = <T>(name: OptionName, check: (name: string, value: unknown) => T) =>
    options[name] === undefined || options[name] === null ? undefined : check(name, options[name]);
  const cost = (name: string, value: unknown) =>
    checkInteger(name, value, MIN_SCRYPT_COST, MAX_SCRYPT_COST);
  const textOrBytes = (name: string, value: unknown) =>
    copyOf(checkTextOrBytes(name, checkWellFormed(name, value)));
  return {
    format,
    secret: toSecret(options.key, options.password),
    context: optional("context", textOrBytes),
    chunkSize: optional("chunkSize", checkInteger),
    scryptCost: optional("scryptCost", cost),
    maxScryptCost: optional("maxScryptCost", cost),
    hashKey: optional("hashKey", (name, value) => copyOf(checkBytes(name, value))),
    integrity: optional("integrity", checkBoolean),
    nonce: optional("nonce", textOrBytes),
    stretchCache: options.stretchCache ?? new StretchCache(),
  };
}

export function toSecret(
  key: unknown,
  password: unknown,
  [keyName, passwordName] = ["key", "password"],
): Secret {
  if ((key === undefined) === (password === undefined)) {
    const found = key === undefined ? "neither" : "both";
    throw new TypeError(`options must have one of ${keyName} and ${passwordName}; got ${found}`);
  }
  if (typeof key === "string") {
    throw wrongType(keyName, `bytes (parseKey reads hex; text goes in ${passwordName})`, key);
  }
  if (key !== undefined) return { key: copyOf(checkBytes(keyName, key)) };
  if (typeof password !== "string") throw wrongType(passwordName, "a string", password);
  if (password === "") throw new RangeError(`${passwordName} must not be empty`);
  return { password: checkWellFormed(passwordName, password) };
}

/** The key of Salmon or Generic, which is for AES as it is. */
export function keyOf({ secret, format }: Settings): Buffer {
  if (!secret.key) throw new TypeError(`format "${format.name}" needs key; it takes no password`);
  return checkLength("key", secret.key, 16, 24, KEY_SIZE);
}

/** An option that the format would ignore is a protection that the caller wrongly counts on. */
export function refuseForeignOptions(settings: Settings): void {
  const { format } = settings;
  for (const name of ["context", "chunkSize", "scryptCost", "hashKey", "nonce"] as const) {
    if (settings[name] !== undefined && !format.options.includes(name)) {
      throw badOption(
        TypeError,
        name,
        `must not be given: format "${format.name}" has no use for it`,
      );
    }
  }
  if (settings.integrity === true && !format.options.includes("integrity")) {
    throw new TypeError(`integrity must not be true: format "${format.name}" has no tags`);
  }
}
