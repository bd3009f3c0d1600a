import {
  checkInteger,
  checkLength,
  checkObject,
  checkOneOf,
  checkWellFormed,
  isUint8Array,
  wrongType,
} from "../common/checks/arguments.js";
import { badOption } from "../common/errors.js";
import { warnOfNearMisses } from "../common/checks/near-misses.js";
import { cannotReadWithPublicKey } from "../formats/sealed/errors.js";
import { sealedLayout } from "../formats/sealed/header.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { checkCost, checkPassword, hintFor } from "../keys/password.js";
import { KEY_SIZE } from "../keys/slot-layout.js";
import { assertWebCrypto } from "./primitives.js";
import type { WebCryptoKey } from "./x25519.js";

/** A key is 32 bytes, or an X25519 CryptoKey. A public key can only encrypt. */
export type Key = Uint8Array | WebCryptoKey;

interface CommonOptions {
  /** If there are several keys, any of them opens a file, and the first makes a new one. */
  key?: Key | readonly Key[];
  /** A password takes the place of `key`. It is stretched with scrypt. */
  password?: string;
  /**
   * This value, such as a file name or a record ID, is bound to the file but not stored in it. The
   * file opens only if the same value is given again.
   */
  context?: string | Uint8Array;
  /** A file may ask for at most this scrypt cost. The default is 18, which takes 256 MiB. */
  maxScryptCost?: number;
  /** Aborting this signal cancels the call, and every later read from the object it returned. */
  signal?: AbortSignal;
}

/** Give one of `key`, `password` and `fileKey`. */
export interface DecryptOptions extends CommonOptions {
  /** These 32 bytes come from `exportFileKey`, and open only one file. */
  fileKey?: Uint8Array;
}

/** Give `key` or `password`. */
export interface EncryptOptions extends CommonOptions {
  /** This second key opens the file too. */
  recoveryKey?: Key;
  /** Each chunk holds this many bytes of plaintext. The default is 65,536. */
  chunkSize?: number;
  /** This is log2 of scrypt's N for the password, from 10 to 20. The default is 17. */
  scryptCost?: number;
}

/**
 * A Secret is a key or a password that has been validated and copied. `kind` is the kind of key
 * slot that it makes and opens in a file's header.
 */
export type Secret =
  | { kind: "key"; bytes: Bytes }
  | { kind: "password"; password: string; hint: string | undefined }
  | { kind: "public-key"; key: WebCryptoKey };

export type DecryptSettings = ReturnType<typeof toDecryptSettings>;
export type EncryptSettings = ReturnType<typeof toEncryptSettings>;

/**
 * Validates and copies the options for decrypting. `otherNames` lists further option names,
 * separated by spaces, that the calling function handles, so they are not reported as typos.
 */
export function toDecryptSettings(options: DecryptOptions, otherNames = "") {
  const common = toCommonSettings(options, `fileKey ${otherNames}`);
  assertOneOf(options, ["key", "password", "fileKey"]);
  if (options.fileKey !== undefined) {
    return { ...common, secrets: [], fileKey: toKeyBytes("fileKey", options.fileKey) };
  }
  const secrets = toSecrets(options).filter((secret) => !isPublicKey(secret));
  if (secrets.length === 0) throw cannotReadWithPublicKey();
  return { ...common, secrets, fileKey: undefined };
}

/**
 * Validates and copies the options for encrypting. `otherNames` lists further option names,
 * separated by spaces, that the calling function handles, so they are not reported as typos.
 */
export function toEncryptSettings(options: EncryptOptions, otherNames = "") {
  const common = toCommonSettings(options, `recoveryKey chunkSize scryptCost ${otherNames}`);
  for (const name of ["fileKey", "hashKey", "nonce"]) {
    if ((Reflect.get(options, name) ?? undefined) === undefined) continue;
    throw badOption(TypeError, name, "must not be given: a new Sealed file has no use for it");
  }
  assertOneOf(options, ["key", "password"]);
  const chunkSize = optional("chunkSize", options.chunkSize, checkInteger);
  return {
    ...common,
    secret: toSecrets(options)[0],
    recoveryKey: optional("recoveryKey", options.recoveryKey, toSecret),
    chunkSize: chunkSize && sealedLayout(chunkSize).chunkSize,
    scryptCost: optional("scryptCost", options.scryptCost, checkCost),
  };
}

export function isPublicKey(secret: Secret): boolean {
  return secret.kind === "public-key" && secret.key.type === "public";
}

function toCommonSettings(options: CommonOptions, otherNames: string) {
  assertWebCrypto();
  checkObject("options", options);
  warnOfNearMisses(
    Object.keys(options),
    `key password context maxScryptCost signal ${otherNames}`.trim(),
  );
  checkOneOf("format", (options as { format?: unknown }).format ?? "sealed", ["sealed"]);
  const context = checkWellFormed("context", options.context ?? "");
  if (typeof context !== "string" && !isUint8Array(context)) {
    throw wrongType("context", "a string or a Uint8Array", context);
  }
  return {
    context:
      typeof context === "string" ? new TextEncoder().encode(context) : new Uint8Array(context),
    maxScryptCost: optional("maxScryptCost", options.maxScryptCost, checkCost),
    signal: options.signal,
  };
}

function assertOneOf<Options>(options: Options, names: (keyof Options & string)[]): void {
  const { length } = names.filter((name) => options[name] !== undefined);
  if (length === 1) return;
  const found = length === 0 ? "neither" : length === 2 ? "both" : "all";
  throw new TypeError(`options must have one of ${names.join(" and ")}; got ${found}`);
}

function toSecrets({ key, password }: CommonOptions): [Secret, ...Secret[]] {
  if (key === undefined) {
    const checked = checkPassword("password", password);
    return [{ kind: "password", password: checked, hint: hintFor(checked) }];
  }
  if (!Array.isArray(key)) return [toSecret("key", key)];
  const [first, ...others] = Array.from(key, (each, i) => toSecret(`key[${i}]`, each));
  if (!first) throw badOption(RangeError, "key", "must not be an empty array");
  return [first, ...others];
}

function toSecret(name: string, value: unknown): Secret {
  if (Object.prototype.toString.call(value) !== "[object CryptoKey]") {
    return { kind: "key", bytes: toKeyBytes(name, value, " or an X25519 CryptoKey") };
  }
  const key = value as WebCryptoKey;
  const isUsable = key.type === "public" ? key.extractable : key.usages.includes("deriveBits");
  if (key.algorithm.name === "X25519" && isUsable) return { kind: "public-key", key };
  const complaint =
    'must be an X25519 CryptoKey: extractable if public, for "deriveBits" if private';
  throw badOption(TypeError, name, complaint);
}

/** Returns a copy of the bytes, so that the caller may wipe its own. */
function toKeyBytes(name: string, value: unknown, alternative = ""): Bytes {
  if (!isUint8Array(value)) throw wrongType(name, `a Uint8Array${alternative}`, value);
  return checkLength(name, new Uint8Array(value), KEY_SIZE);
}

function optional<T>(name: string, value: unknown, check: (name: string, value: unknown) => T) {
  return value === undefined || value === null ? undefined : check(name, value);
}
