import {
  checkBoolean,
  checkBytes,
  checkInteger,
  checkLength,
  checkTextOrBytes,
  checkWellFormed,
} from "../common/checks/arguments.js";
import { copyOf } from "../common/bytes.js";
import { badOption } from "../common/errors.js";
import type { EncryptionFormat, Format, OptionName, Settings } from "./format.js";
import { checkCost } from "../keys/password.js";
import { toSecret, toWrapper } from "../keys/secret.js";
import type { Key, Keys } from "../keys/secret.js";
import { StretchCache } from "../keys/stretch-cache.js";
import { KEY_SIZE } from "../common/primitives.js";

/** These options choose the secret and the format. Give `key` or `password`. */
export interface CipherOptions {
  /**
   * A key is usually 32 bytes, as from `generateKey`. Salmon and Generic also take 16 or 24 bytes,
   * and MyAES takes 4 to 56. Sealed takes any `Key`, or a list of them. Any key in a list opens a
   * file, and the first makes a new one.
   */
  key?: Keys;
  /** Sealed stretches the password with scrypt. MyAES uses it directly as the key. */
  password?: string;
  /** This second key also opens a new Sealed file. */
  recoveryKey?: Key;
  /** The default format is `"sealed"`. Any other format opens only if you name it. */
  format?: EncryptionFormat;
  /**
   * This value, such as a file name or a record ID, is bound to a Sealed file but not stored in it.
   * The file opens only if the same value is given again.
   */
  context?: string | Uint8Array;
  /** Each chunk of a new Sealed or Salmon file holds this many bytes of plaintext. */
  chunkSize?: number;
  /** This is log2 of scrypt's N for a new Sealed password, from 10 to 20. The default is 17. */
  scryptCost?: number;
  /** A Sealed file may ask for at most this scrypt cost. The default is 18, which takes 256 MiB. */
  maxScryptCost?: number;
  /** Salmon makes and checks its tags with this HMAC key. Giving it turns `integrity` on. */
  hashKey?: Uint8Array | null;
  /** If this is false, a Salmon file that has tags is read without checking them. */
  integrity?: boolean;
  /**
   * Generic requires a nonce. Salmon and MyAES draw a random one if it is missing. Never use a
   * nonce twice with one key.
   */
  nonce?: Uint8Array | string | null;
  /**
   * @internal The files of a batch or a server share this cache, so that scrypt runs once for them.
   */
  stretchCache?: StretchCache;
}

export type { Settings };

export function toSettings(
  format: Format,
  options: CipherOptions & { signal?: AbortSignal },
): Settings {
  const optional = <T>(name: OptionName, check: (name: string, value: unknown) => T) =>
    options[name] === undefined || options[name] === null ? undefined : check(name, options[name]);
  const textOrBytes = (name: string, value: unknown) =>
    copyOf(checkTextOrBytes(name, checkWellFormed(name, value)));
  const secret = toSecret(options.key, options.password);
  if (secret.wrappers && format.name !== "sealed") {
    const complaint = `must be one key of plain bytes: format "${format.name}" takes no other kind`;
    throw badOption(TypeError, "key", complaint);
  }
  return {
    format,
    secret,
    recoveryKey: optional("recoveryKey", toWrapper),
    context: optional("context", textOrBytes),
    chunkSize: optional("chunkSize", checkInteger),
    scryptCost: optional("scryptCost", checkCost),
    maxScryptCost: optional("maxScryptCost", checkCost),
    hashKey: optional("hashKey", (name, value) => copyOf(checkBytes(name, value))),
    integrity: optional("integrity", checkBoolean),
    nonce: optional("nonce", textOrBytes),
    stretchCache: options.stretchCache ?? new StretchCache(),
    signal: options.signal,
  };
}

/**
 * Returns the AES key for Salmon or Generic, which use the caller's key without deriving another.
 */
export function keyOf({ secret, format }: Settings): Buffer {
  if (!secret.key) throw new TypeError(`format "${format.name}" needs key; it takes no password`);
  return checkLength("key", secret.key, 16, 24, KEY_SIZE);
}

/**
 * Throws for an option that the format would ignore, because the caller may rely on it for
 * protection.
 */
export function refuseForeignOptions(settings: Settings): void {
  const { format } = settings;
  for (const name of [
    "context",
    "chunkSize",
    "scryptCost",
    "hashKey",
    "nonce",
    "recoveryKey",
  ] as const) {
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
