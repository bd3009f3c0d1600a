import { createPrivateKey, createPublicKey } from "node:crypto";
import type { KeyObject } from "node:crypto";
import { FormatError } from "../common/errors.js";
import { faultOf, PAIR_IS_NEEDED } from "./public-key.js";

// No message here quotes its input, not even a label: it may be part of a secret.

const BEGIN = "-----BEGIN ";
const BLOCK = /-----BEGIN (PUBLIC|PRIVATE) KEY-----([^-]*)-----END \1 KEY-----/;

/** What people have at hand, and may take for a key of ours. */
const OTHER_KEYS: [RegExp, string][] = [
  [/^AGE-(SECRET-KEY|PLUGIN)-\S{40}|^age1[a-z\d]{58}/m, "an age key"],
  [
    /BEGIN (OPENSSH|SSH2) |^PuTTY-User-Key-File-\d:|^(sk-)?(ssh|ecdsa-sha2)-\S+ AAAA/m,
    "an SSH key",
  ],
  [/-----BEGIN PGP /, "a PGP key or message"],
  [/-----BEGIN RSA /, "an RSA key"],
  [/-----BEGIN EC /, "an EC key"],
  [/-----BEGIN DSA /, "a DSA key"],
  [/-----BEGIN CERTIFICATE/, "a certificate"],
];

/**
 * The X25519 key in a PEM text, as PKCS#8 or SPKI. Text around the block is passed over. It throws
 * for any other key that it can name, and is undefined for the rest.
 */
export function findPemKey(text: string): KeyObject | undefined {
  const other = OTHER_KEYS.find(([pattern]) => pattern.test(text));
  if (other) throw badKey(`This is ${other[1]}. ${PAIR_IS_NEEDED}`);
  const blocks = text.split(BEGIN).length - 1;
  if (blocks === 0) return undefined;
  if (blocks > 1) throw badKey(`There are ${blocks} PEM blocks. Keep only one key in a file.`);
  if (text.includes(`${BEGIN}ENCRYPTED PRIVATE KEY`)) {
    throw badKey("The private key is under a passphrase. `openssl pkey -in FILE` takes that off.");
  }
  const [, type, body = ""] = BLOCK.exec(text) ?? [];
  // An environment variable may hold its line ends as spaces, or as backslashes and a letter.
  const key = type && decode(type, body.replace(/\s|\\+[rn]/g, ""));
  if (!key) throw badKey("The PEM text is cut short or damaged, or holds no key.");
  const fault = faultOf(key);
  if (fault) throw badKey(`This is ${fault}`);
  return key;
}

function decode(type: string, base64: string): KeyObject | undefined {
  // Not `Buffer.from`, which would leave a private key in Buffer's shared pool.
  const key = Buffer.alloc(Buffer.byteLength(base64, "base64"));
  key.write(base64, "base64");
  // Node passes over what is not base64, and what is left could be another key.
  if (key.toString("base64") !== base64) return undefined;
  try {
    return type === "PUBLIC"
      ? createPublicKey({ key, format: "der", type: "spki" })
      : createPrivateKey({ key, format: "der", type: "pkcs8" });
  } catch {
    return undefined;
  }
}

function badKey(message: string): FormatError {
  return new FormatError("ERR_FORMAT", message);
}
