import { createPrivateKey, createPublicKey } from "node:crypto";
import type { KeyObject } from "node:crypto";
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { copyOf } from "../common/bytes.js";
import { FormatError } from "../common/errors.js";
import type { WebBuffer } from "../common/web-types/returned-bytes.js";
import { quoted } from "../common/text/quoting.js";
import { decodeText } from "../common/text/decoding.js";
import { checkPath, localDisk } from "../store/disk.js";
import { systemPath } from "../store/file-names.js";
import { assertSmall, MAX_SECRET_FILE, parseAnyKey, unwantedPem } from "./key-text.js";
import { badSecret, damagedPem } from "./pem.js";
import type { PemKey } from "./pem.js";
import { faultOf } from "./public-key.js";

// No message here quotes its input, because a key with one wrong digit is still a secret.

export { MAX_SECRET_FILE };

/**
 * With `pem: true`, a PEM key is accepted and returned as a KeyObject. This is opt-in, because
 * other callers rely on the result being bytes.
 */
interface PemOption {
  pem: boolean;
}

/**
 * Reads a 32-byte key from 64 hex digits or base64, as text or as a file's bytes, or from the 32
 * bytes themselves. It ignores blank lines, `#` comment lines and a byte-order mark. With `pem:
 * true` it also reads an X25519 public or private key, as a KeyObject.
 *
 * @example
 * ```js
 * import { parseKey } from "seekcrypt";
 *
 * console.log(parseKey("ab".repeat(32)).length); // => 32
 * ```
 */
export function parseKey(
  textOrBytes: string | Uint8Array,
  options: PemOption,
): WebBuffer | KeyObject;
export function parseKey(textOrBytes: string | Uint8Array): WebBuffer;
export function parseKey(textOrBytes: string | Uint8Array, options?: PemOption) {
  const found = parseAnyKey(textOrBytes);
  if (!("der" in found)) return copyOf(found);
  const key = importPemKey(found);
  if (!options?.pem) throw unwantedPem(found, "KeyObject");
  return key;
}

function importPemKey({ type, der }: PemKey): KeyObject {
  const source = { key: copyOf(der), format: "der" } as const;
  let key: KeyObject;
  try {
    key =
      type === "public"
        ? createPublicKey({ ...source, type: "spki" })
        : createPrivateKey({ ...source, type: "pkcs8" });
  } catch {
    throw damagedPem();
  }
  const fault = faultOf(key);
  if (fault) throw badSecret(`This is ${fault}`);
  return key;
}

/**
 * Reads a key file, in any form that `parseKey` takes.
 *
 * @example
 * ```js
 * import { readKeyFile } from "seekcrypt";
 *
 * const key = await readKeyFile("media.key");
 * console.log(key.length); // => 32
 * ```
 */
export function readKeyFile(path: string | URL, options: PemOption): Promise<WebBuffer | KeyObject>;
export function readKeyFile(path: string | URL): Promise<WebBuffer>;
export async function readKeyFile(path: string | URL, options: PemOption = { pem: false }) {
  return readSecretFile(path, (bytes) => parseKey(bytes, options));
}

/**
 * Reads a password from the first line of a file. The file is UTF-8, or UTF-16 with a byte-order
 * mark. Any later lines must be blank.
 *
 * @example
 * ```js
 * import { readPasswordFile } from "seekcrypt";
 *
 * console.log(await readPasswordFile("recovery.txt")); // => a long recovery phrase
 * ```
 */
export async function readPasswordFile(path: string | URL): Promise<string> {
  return readSecretFile(path, parsePassword);
}

export function parsePassword(bytes: Buffer): string {
  assertSmall(bytes);
  const text = decodeText(bytes);
  if (text?.includes("\0")) {
    throw badSecret(
      "The password is not UTF-8 text: it has a NUL character. It may be in UTF-16 without a " +
        "byte-order mark. Save it as UTF-8.",
    );
  }
  if (text === undefined) {
    throw badSecret(
      "The password is not UTF-8 text. It may be in Latin-1, or in UTF-16 without a " +
        "byte-order mark, where its letters can only be guessed. Save it as UTF-8.",
    );
  }
  const [password = "", ...others] = text.split(/[\r\n]/);
  if (others.some((line) => line.trim() !== "")) {
    throw badSecret("The password has more than one line. Keep it alone, on the first.");
  }
  if (password === "") throw badSecret("The password is empty.");
  return password;
}

async function readSecretFile<T>(given: string | URL, parse: (bytes: Buffer) => T): Promise<T> {
  const path = checkPath("path", given);
  const file = await localDisk.open(systemPath(path), "r").catch((error: unknown) => {
    throw given instanceof URL || isClearlyPath(path) ? error : withoutPath(error);
  });
  try {
    // The read does not seek, so a pipe works. It has a limit, so a large file is not read whole.
    return parse(await file.read(null, Buffer.alloc(MAX_SECRET_FILE + 1)));
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    throw new FormatError(error.code, `${quoted(path)}: ${error.message}`);
  } finally {
    await file.close();
  }
}

/**
 * Returns whether a text is clearly a path, and not a secret that was passed by mistake. It counts
 * as a path if it has a key file's extension, or if its parent folder exists.
 */
function isClearlyPath(path: string): boolean {
  if (/\p{Cc}/u.test(path)) return false;
  const folder = dirname(path);
  // The root folder does not count, because a key in base64 may start with a slash.
  const isInFolder = !/^(\.|\/+)$/.test(folder);
  return /\.(key|pem|pub|txt)$/.test(path) || (isInFolder && existsSync(folder));
}

/** Returns an error with the same code, which does not repeat the text that was given as a path. */
function withoutPath(error: unknown): Error {
  const { code, errno, syscall, name } = error as NodeJS.ErrnoException;
  const message =
    `${code ?? name}: the file could not be opened. Its path is not shown, because it may be the ` +
    "key or password itself. Give a key's text to parseKey, and a password as the option password.";
  const Kind = name === "TypeError" ? TypeError : Error;
  return Object.assign(new Kind(message), { code, errno, syscall });
}
