import { FormatError } from "../common/errors.js";
import { PAIR_IS_NEEDED } from "./x25519-rules.js";

// No message here quotes its input, not even a label, because the input may be part of a secret.
// Browsers load this file too, so it uses nothing of Node's.

const BEGIN = "-----BEGIN ";
const BLOCK = /-----BEGIN (PUBLIC|PRIVATE) KEY-----([^-]*)-----END \1 KEY-----/;

/**
 * These patterns match other kinds of key that a user may pass by mistake. Each has the description
 * that the error message uses.
 */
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

/** The bytes are in PKCS#8 for a private key, and in SPKI for a public one. */
export interface PemKey {
  type: "public" | "private";
  der: Uint8Array;
}

/**
 * Returns the key in a text's PEM block, or undefined if the text has no block. It ignores the text
 * around the block. It throws if the block is damaged, or if it recognises another program's key.
 */
export function findPemKey(text: string): PemKey | undefined {
  const other = OTHER_KEYS.find(([pattern]) => pattern.test(text));
  if (other) throw badSecret(`This is ${other[1]}. ${PAIR_IS_NEEDED}`);
  const blocks = text.split(BEGIN).length - 1;
  if (blocks === 0) return undefined;
  if (blocks > 1) throw badSecret(`There are ${blocks} PEM blocks. Keep only one key in a file.`);
  if (text.includes(`${BEGIN}ENCRYPTED PRIVATE KEY`)) {
    throw badSecret(
      "The private key is under a passphrase. `openssl pkey -in FILE` takes that off.",
    );
  }
  const [, type, body = ""] = BLOCK.exec(text) ?? [];
  // A PEM key from an environment variable may have spaces, or a literal `\n` or `\r`, in place of
  // its line breaks.
  const der = type && decodeBase64(body.replace(/\s|\\+[rn]/g, ""));
  if (!der) throw damagedPem();
  return { type: type === "PUBLIC" ? "public" : "private", der };
}

/** Returns undefined unless the text is exactly the padded base64 of some bytes. */
export function decodeBase64(text: string): Uint8Array | undefined {
  try {
    const binary = atob(text);
    return btoa(binary) === text
      ? Uint8Array.from(binary, (each) => each.charCodeAt(0))
      : undefined;
  } catch {
    return undefined;
  }
}

export function damagedPem(): FormatError {
  return badSecret("The PEM text is cut short or damaged, or holds no key.");
}

export function badSecret(message: string): FormatError {
  return new FormatError("ERR_FORMAT", message);
}
