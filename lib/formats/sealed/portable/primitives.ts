import type { Bytes } from "./bytes.js";

/** Computes HMAC-SHA256, under one key, of the parts joined together. */
export type Mac = (...parts: Uint8Array[]) => Promise<Bytes>;

/** Runs AES-256-CTR under one key. The same call encrypts and decrypts. */
export type Ctr = (iv: Bytes, data: Bytes) => Promise<Bytes>;

/** A platform supplies these functions: Node from `node:crypto`, and a browser from Web Crypto. */
export interface Primitives {
  hmacWith(key: Bytes): Promise<Mac>;
  ctrWith(key: Bytes): Promise<Ctr>;
  hkdf(secret: Bytes, salt: Bytes, info: string, size: number): Promise<Bytes>;
  sha256(data: Bytes): Promise<Bytes>;
  randomBytes(size: number): Bytes;
}
