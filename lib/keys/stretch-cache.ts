import { createHash, randomBytes, scrypt } from "node:crypto";
import { checkTextOrBytes } from "../common/arguments.js";
import { Lru } from "../common/lru.js";
import { KEY_SIZE } from "../common/primitives.js";

const SCRYPT_SALT_SIZE = 16;
const BLOCK_FACTOR = 8;
const REMEMBERED_SECRETS = 1024;

/** Stretches passwords off the event loop, each once per salt. */
export class StretchCache {
  readonly #stretched = new Lru<string, Promise<Buffer>>(REMEMBERED_SECRETS);
  #salt: Buffer | undefined;

  /** The salt for new slots. Files made with one cache share it, and so one stretch. */
  get salt(): Buffer {
    return (this.#salt ??= randomBytes(SCRYPT_SALT_SIZE));
  }

  stretch(password: string, salt: Buffer, cost: number): Promise<Buffer> {
    const bytes = checkTextOrBytes("password", password.normalize("NFC"));
    const id = createHash("sha256")
      .update(salt)
      .update(Buffer.of(cost))
      .update(bytes)
      .digest("hex");
    let secret = this.#stretched.get(id);
    if (!secret) {
      secret = runScrypt(bytes, salt, cost);
      this.#stretched.set(id, secret);
      secret.catch(() => this.#stretched.delete(id));
    }
    return secret;
  }
}

function runScrypt(password: Buffer, salt: Buffer, cost: number): Promise<Buffer> {
  const N = 2 ** cost;
  // scrypt needs 128 N r bytes and a little more, which Node's default limit does not allow.
  const options = { N, r: BLOCK_FACTOR, p: 1, maxmem: 2 * 128 * N * BLOCK_FACTOR };
  return new Promise((resolve, reject) => {
    scrypt(password, salt, KEY_SIZE, options, (error, secret) => {
      if (error) reject(error);
      else resolve(secret);
    });
  });
}
