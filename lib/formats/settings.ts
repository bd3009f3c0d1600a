import {
  checkBoolean,
  checkBytes,
  checkInteger,
  checkLength,
  checkTextOrBytes,
  checkWellFormed,
} from "../common/arguments.js";
import { copyOf } from "../common/bytes.js";
import { badOption } from "../common/errors.js";
import type { EncryptionFormat, Format, OptionName, Settings } from "./format.js";
import { checkCost } from "../keys/password.js";
import { toSecret, toWrapper } from "../keys/secret.js";
import type { Key, Keys } from "../keys/secret.js";
import { StretchCache } from "../keys/stretch-cache.js";
import { KEY_SIZE } from "../common/primitives.js";

/** The secret and the format. Give `key` or `password`. */
export interface CipherOptions {
  /**
   * 32 bytes, as from `generateKey`. Salmon and Generic take 16 or 24 too; MyAES, 4 to 56.
   * Sealed takes any `Key`, or several: any of them opens a file, and the first makes one.
   */
  key?: Keys;
  /** Sealed stretches it with scrypt. MyAES uses it as the key. */
  password?: string;
  /** Sealed: a second key that opens a new file. */
  recoveryKey?: Key;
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

/** The key of Salmon or Generic, which is for AES as it is. */
export function keyOf({ secret, format }: Settings): Buffer {
  if (!secret.key) throw new TypeError(`format "${format.name}" needs key; it takes no password`);
  return checkLength("key", secret.key, 16, 24, KEY_SIZE);
}

/** An option that the format would ignore is a protection that the caller wrongly counts on. */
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
