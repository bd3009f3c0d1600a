// The calls into Web Crypto. Keys cannot be read back out of what these functions return.

/** Bytes that web APIs take, in a spelling that TypeScript reads before and after 5.7. */
export type Bytes = ReturnType<Uint8Array["slice"]>;

export type Mac = (...parts: Uint8Array[]) => Promise<Bytes>;
/** AES-256-CTR, which is its own inverse. */
export type Ctr = (counter: Bytes, data: Bytes) => Promise<Bytes>;

export async function hmacWith(secret: Bytes): Promise<Mac> {
  const algorithm = { name: "HMAC", hash: "SHA-256" };
  const key = await crypto.subtle.importKey("raw", secret, algorithm, false, ["sign"]);
  return async (...parts) => new Uint8Array(await crypto.subtle.sign("HMAC", key, join(parts)));
}

export async function ctrWith(secret: Bytes): Promise<Ctr> {
  const key = await crypto.subtle.importKey("raw", secret, "AES-CTR", false, ["decrypt"]);
  // The counter carries through all 128 bits, as OpenSSL's.
  return async (counter, data) =>
    new Uint8Array(
      await crypto.subtle.decrypt({ name: "AES-CTR", counter, length: 128 }, key, data),
    );
}

export async function hkdf(secret: Bytes, salt: Bytes, info: string, size: number): Promise<Bytes> {
  const key = await crypto.subtle.importKey("raw", secret, "HKDF", false, ["deriveBits"]);
  const algorithm = { name: "HKDF", hash: "SHA-256", salt, info: new TextEncoder().encode(info) };
  return new Uint8Array(await crypto.subtle.deriveBits(algorithm, key, 8 * size));
}

export async function sha256(data: Bytes): Promise<Bytes> {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", data));
}

/** Whether `tag` starts `mac`, whichever byte differs. `subtle.verify` takes no shortened tag. */
export function tagMatches(mac: Uint8Array, tag: Uint8Array): boolean {
  return tag.length >= 16 && xor(tag, mac).reduce((sum, byte) => sum | byte, 0) === 0;
}

/** As long as `a`. */
export function xor(a: Uint8Array, b: Uint8Array): Bytes {
  return a.map((byte, i) => byte ^ (b[i] ?? 0));
}

export function uint64(value: number): Bytes {
  const bytes = new Uint8Array(8);
  new DataView(bytes.buffer).setBigUint64(0, BigInt(value));
  return bytes;
}

function join(parts: Uint8Array[]): Bytes {
  const joined = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((offset, part) => (joined.set(part, offset), offset + part.length), 0);
  return joined;
}
