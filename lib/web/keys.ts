import { checkLength, checkWellFormed, isUint8Array, wrongType } from "../common/arguments.js";
import { SecurityError } from "../common/errors.js";
import { wrongContext, wrongKey } from "../formats/sealed/errors.js";
import { HEADER_TAG_AT, slotsOf } from "../formats/sealed/header.js";
import { CHECK_AT, kindOf, SALT_AT, SLOT_INFO, WRAPPED_KEY_AT } from "../keys/slot-layout.js";
import { ctrWith, hkdf, hmacWith, sha256, tagMatches } from "./primitives.js";
import type { Bytes, Ctr, Mac } from "./primitives.js";

const KEY_SIZE = 32;

/** Give `key` or `fileKey`. */
export interface SecretOptions {
  /** The 32 bytes that the file was encrypted with. */
  key?: Uint8Array;
  /** The 32 bytes from `exportFileKey`, which open this one file. */
  fileKey?: Uint8Array;
  /** The name or record that the file is tied to. */
  context?: string | Uint8Array;
}

export interface Secret {
  kind: "key" | "fileKey";
  bytes: Bytes;
  context: Bytes;
}

export interface FileKeys {
  cipher: Ctr;
  chunk: Mac;
  /** Version 1 uses neither of these. */
  end: Mac;
  digest: Mac;
}

/** Checks and copies the caller's bytes, so that it may wipe its own. */
export function toSecret(options: SecretOptions & { password?: unknown }): Secret {
  const { key, fileKey, password } = options;
  if (password !== undefined) {
    throw new TypeError(
      "password cannot be used here: browsers have no scrypt. " +
        "Give key, or the fileKey that exportFileKey gets from the password.",
    );
  }
  if ((key === undefined) === (fileKey === undefined)) {
    throw new TypeError(
      `options must have one of key and fileKey; got ${key ? "both" : "neither"}`,
    );
  }
  const kind = key === undefined ? "fileKey" : "key";
  const context = checkWellFormed("context", options.context ?? "");
  return {
    kind,
    bytes: checkLength(kind, copyOf(kind, options[kind], "a Uint8Array"), KEY_SIZE),
    context:
      typeof context === "string"
        ? new TextEncoder().encode(context)
        : copyOf("context", context, "a string or a Uint8Array"),
  };
}

/** The keys of the file that has this header, once its tag has passed. */
export async function unlock(header: Bytes, version: number, secret: Secret): Promise<FileKeys> {
  const isFileKey = secret.kind === "fileKey";
  const fileKey = isFileKey ? secret.bytes : await unwrap(slotsOf(header), secret.bytes);
  const salt = await sha256(secret.context);
  const keys = await hkdf(fileKey, salt, `seekcrypt/${version} file`, 5 * KEY_SIZE);
  const mac = (index: number) => hmacWith(keyAt(keys, index));
  const tag = await (await mac(2))(header.subarray(0, HEADER_TAG_AT));
  if (!tagMatches(tag, header.subarray(HEADER_TAG_AT))) {
    // No slot has shown a file key to be right, so the causes cannot be told apart.
    const message = "The file key or the context is not this file's, or the header is damaged.";
    throw isFileKey ? new SecurityError("ERR_WRONG_KEY", message) : wrongContext();
  }
  const cipher = await ctrWith(keyAt(keys, 0));
  return { cipher, chunk: await mac(1), end: await mac(3), digest: await mac(4) };
}

async function unwrap(slots: Bytes[], key: Bytes): Promise<Bytes> {
  for (const slot of slots.filter((each) => kindOf(each) === "key")) {
    const keys = await hkdf(key, slot.subarray(SALT_AT, WRAPPED_KEY_AT), SLOT_INFO, 2 * KEY_SIZE);
    const [cipher, check] = [await ctrWith(keyAt(keys, 0)), await hmacWith(keyAt(keys, 1))];
    if (tagMatches(await check(slot.subarray(0, CHECK_AT)), slot.subarray(CHECK_AT))) {
      return cipher(new Uint8Array(16), slot.subarray(WRAPPED_KEY_AT, CHECK_AT));
    }
  }
  throw wrongKey(slots, [{ kind: "key" }]);
}

function keyAt(keys: Bytes, index: number): Bytes {
  return keys.subarray(index * KEY_SIZE, (index + 1) * KEY_SIZE);
}

function copyOf(name: string, value: unknown, expected: string): Bytes {
  if (!isUint8Array(value)) throw wrongType(name, expected, value);
  return new Uint8Array(value);
}
