import type { KeyObject } from "node:crypto";
import { types } from "node:util";
import { checkLength, isUint8Array, wrongType } from "../common/checks/arguments.js";
import { copyOf } from "../common/bytes.js";
import { badOption } from "../common/errors.js";
import { KEY_SIZE } from "../common/primitives.js";
import { OpaqueKey } from "./opaque-key.js";
import { passwordWrapper } from "./password-key.js";
import { checkPassword } from "./password.js";
import { publicKeyWrapper } from "./public-key.js";
import { rawKeyWrapper } from "./raw-key.js";
import type { KeyWrapper } from "./slot.js";

/** A key is 32 bytes, a secret or X25519 KeyObject, a `passwordKey` or a `serviceKey`. */
export type Key = Uint8Array | KeyObject | OpaqueKey;

/** If there are several keys, any of them opens a file, and the first makes a new one. */
export type Keys = Key | readonly Key[];

/**
 * A Secret is a validated copy of what the caller gave: one key as bytes, a password, or `wrappers`
 * for a list of keys or any other kind of key. Only the Sealed format accepts `wrappers`.
 */
export type Secret =
  | { key: Buffer; password?: never; wrappers?: never }
  | { password: string; key?: never; wrappers?: never }
  | { wrappers: Wrappers; key?: never; password?: never };

export type Wrappers = readonly [KeyWrapper, ...KeyWrapper[]];

export function toSecret(
  key: unknown,
  password: unknown,
  [keyName, passwordName] = ["key", "password"],
): Secret {
  if ((key === undefined) === (password === undefined)) {
    const found = key === undefined ? "neither" : "both";
    throw new TypeError(`options must have one of ${keyName} and ${passwordName}; got ${found}`);
  }
  if (key === undefined) return { password: checkPassword(passwordName, password) };
  if (typeof key === "string") {
    throw wrongType(keyName, `bytes (parseKey reads hex; text goes in ${passwordName})`, key);
  }
  const keys: unknown[] = Array.isArray(key) ? key : [key];
  const bytes = keys.length === 1 && bytesOf(keys[0]);
  if (bytes) return { key: bytes };
  const [first, ...others] = Array.from(keys, (each, i) =>
    toWrapper(keys === key ? `${keyName}[${i}]` : keyName, each),
  );
  if (!first) throw badOption(RangeError, keyName, "must not be an empty array");
  return { wrappers: [first, ...others] };
}

/** Returns the wrapper for one key of any kind. `name` is the option's name, for error messages. */
export function toWrapper(name: string, key: unknown): KeyWrapper {
  const bytes = bytesOf(key);
  if (bytes) return rawKeyWrapper(checkRawKey(name, bytes));
  if (types.isKeyObject(key)) return publicKeyWrapper(name, key);
  if (key instanceof OpaqueKey) return OpaqueKey.wrapperOf(key);
  throw wrongType(name, "a Uint8Array or Buffer, a KeyObject, a passwordKey or a serviceKey", key);
}

export function wrappersOf({ key, password, wrappers }: Secret, keyName = "key"): Wrappers {
  return wrappers ?? [key ? rawKeyWrapper(checkRawKey(keyName, key)) : passwordWrapper(password)];
}

/** Returns whether an argument is a key or a list of keys, rather than an object of options. */
export function isKeys(value: unknown): value is Keys {
  return (
    isUint8Array(value) ||
    Array.isArray(value) ||
    types.isKeyObject(value) ||
    value instanceof OpaqueKey
  );
}

/**
 * Copies keys that will be used later, because the caller may wipe its bytes or change its array.
 */
export function copyOfKeys(keys: Keys): Keys {
  const copy = (key: Key) => (isUint8Array(key) ? copyOf(key) : key);
  return Array.isArray(keys) ? keys.map(copy) : copy(keys as Key);
}

function bytesOf(key: unknown): Buffer | undefined {
  if (isUint8Array(key)) return copyOf(key);
  return types.isKeyObject(key) && key.type === "secret" ? key.export() : undefined;
}

function checkRawKey(name: string, bytes: Buffer): Buffer {
  if (bytes.length > KEY_SIZE && bytes.includes("-----BEGIN ")) {
    const complaint = "is the text of a PEM file. Read it with createPublicKey or createPrivateKey";
    throw badOption(RangeError, name, complaint);
  }
  return checkLength(name, bytes, KEY_SIZE);
}
