// Writes Salmon vaults and lenc folders from their layouts, with none of the code that reads them.
import { createCipheriv, createHmac, pbkdf2Sync, randomBytes } from "node:crypto";
import { hashKey, key } from "./data";

const ctr = (secret, iv, data) => createCipheriv("aes-256-ctr", secret, iv).update(data);
const hmac = (secret, ...parts) =>
  createHmac("sha256", secret).update(Buffer.concat(parts)).digest();
const u32 = (value) => Buffer.from(value.toString(16).padStart(8, "0"), "hex");
const MAGIC = Buffer.from("SLM\x02");

/** A `vault.slmn` whose drive key is `key`. */
export function vaultConfig(password, vaultHashKey = hashKey) {
  const [salt, iv, iterations] = [Buffer.alloc(24, 5), Buffer.alloc(16, 0xff), 3];
  const keys = Buffer.concat([key, vaultHashKey, Buffer.alloc(16, 6)]);
  const encrypted = ctr(pbkdf2Sync(password, salt, iterations, 32, "sha256"), iv, keys);
  return Buffer.concat([
    MAGIC,
    salt,
    u32(iterations),
    iv,
    encrypted,
    hmac(vaultHashKey, encrypted),
  ]);
}

/** A Salmon file of one chunk, with a tag if given a hash key. */
export function salmonFile(content, fileHashKey, nonce = randomBytes(8)) {
  const header = Buffer.concat([MAGIC, u32(fileHashKey ? 256 * 1024 : 0), nonce]);
  const body = ctr(key, Buffer.concat([nonce, Buffer.alloc(8)]), Buffer.from(content));
  return Buffer.concat([header, ...(fileHashKey ? [hmac(fileHashKey, header, body)] : []), body]);
}

/** The default nonce puts a slash in the base64. */
export const vaultName = (name, nonce = Buffer.alloc(8, 0xff)) =>
  salmonFile(name, undefined, nonce).toString("base64").replaceAll("/", "-");

/** MyAES, for one chunk. */
export function lencFile(secret, content, nonce = Buffer.alloc(8)) {
  const bytes = Buffer.from(content);
  const padding = (16 - ((8 + bytes.length) % 16)) % 16;
  const chunk = Buffer.concat([u32(0), u32(padding), bytes, Buffer.alloc(padding, 254)]);
  const iv = Buffer.concat([nonce, Buffer.alloc(8)]);
  const cipher = createCipheriv("aes-256-cbc", Buffer.alloc(32, secret), iv);
  return Buffer.concat([nonce, cipher.update(chunk)]);
}

/** @param lencKey The password, once it is doubled to its length. */
export function lencName(lencKey, name) {
  const stored = lencFile(lencFile(lencKey, lencKey).subarray(8), name);
  return `_#${stored.toString("base64").replaceAll("+", "-").replaceAll("/", "_")}`;
}
