// A writer of Sealed that follows docs/formats.md and shares no code with the library. It can
// break each rule of the format on request. Its "random" values are derived from a label, so that
// the vectors never change. That makes it unsafe for real data.

import * as crypto from "node:crypto";

export const CHUNK_SIZE = 1024;
export const EMPTY_SLOT = Buffer.alloc(104);

export const hex = (text) => Buffer.from(text, "hex");
export const concat = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const sha256 = (data) => crypto.createHash("sha256").update(data).digest();
export const bytesFor = (label, length = 32) => sha256(label).subarray(0, length);

const hmac = (key, ...parts) =>
  crypto
    .createHmac("sha256", key)
    .update(concat(...parts))
    .digest();
const hkdf = (...given) => Buffer.from(crypto.hkdfSync("sha256", ...given));
const ctr = (key, iv, data) => crypto.createCipheriv("aes-256-ctr", key, iv).update(data);
const xor = (left, right) => left.map((byte, i) => byte ^ right[i]);
const integer = (value, size) => hex(value.toString(16).padStart(2 * size, "0"));

/** Returns a copy in which the byte at `offset` is XORed with `bits`. -1 is the last byte. */
export function flipped(bytes, offset, bits = 1) {
  const copy = Buffer.from(bytes);
  copy[offset < 0 ? copy.length + offset : offset] ^= bits;
  return copy;
}

function x25519PrivateKey(bytes) {
  const key = concat(hex("302e020100300506032b656e04220420"), bytes);
  return crypto.createPrivateKey({ key, type: "pkcs8", format: "der" });
}

export function x25519PublicBytes(privateBytes) {
  const publicKey = crypto.createPublicKey(x25519PrivateKey(privateBytes));
  return publicKey.export({ type: "spki", format: "der" }).subarray(-32);
}

/** For each type of secret, this gives the fields of its slot and the slot's secret. */
const SLOT_FIELDS = {
  key: ({ key }) => ({ kind: 1, slotSecret: hex(key) }),

  password({ password }, { label, cost = 10, stretchedAt = cost }) {
    const parameter = bytesFor(`${label} scrypt salt`, 16);
    const options = { N: 2 ** stretchedAt, r: 8, p: 1, maxmem: 2 ** 30 };
    const slotSecret = crypto.scryptSync(password.normalize("NFC"), parameter, 32, options);
    return { kind: 2, cost, parameter, slotSecret };
  },

  x25519({ privateKey }, { label, changeEphemeral = (bytes) => bytes, shared }) {
    const ephemeralKey = bytesFor(`${label} ephemeral`);
    const ephemeral = changeEphemeral(x25519PublicBytes(ephemeralKey));
    const recipient = x25519PublicBytes(hex(privateKey));
    shared ??= crypto.diffieHellman({
      privateKey: x25519PrivateKey(ephemeralKey),
      publicKey: crypto.createPublicKey(x25519PrivateKey(hex(privateKey))),
    });
    return {
      kind: 3,
      parameter: hmac(recipient, ephemeral).subarray(0, 16),
      salt: ephemeral,
      slotSecret: hmac(shared, "seekcrypt/1 x25519", ephemeral, recipient),
    };
  },

  service: ({ id, hmacSha256Key }, { salt }) => ({
    kind: 4,
    parameter: sha256(id).subarray(0, 16),
    slotSecret: hmac(hex(hmacSha256Key), "seekcrypt/1 service", salt),
  }),
};

/** `options.change` may alter the first 88 bytes of the slot, before the check is computed. */
export function writeSlot(secret, fileKey, options) {
  const { label, change = (bytes) => bytes } = options;
  const defaults = { cost: 0, parameter: Buffer.alloc(16), salt: bytesFor(`${label} salt`) };
  const fields = SLOT_FIELDS[secret.type](secret, { ...options, salt: defaults.salt });
  const { kind, cost, parameter, salt, slotSecret } = { ...defaults, ...fields };
  const keys = hkdf(slotSecret, salt, "seekcrypt/1 slot", 64);
  const wrapped = ctr(keys.subarray(0, 32), Buffer.alloc(16), fileKey);
  const checked = change(concat([kind, cost], Buffer.alloc(6), parameter, salt, wrapped));
  return concat(checked, hmac(keys.subarray(32), checked).subarray(0, 16));
}

/** Returns the functions that write the parts of one file. */
export function fileWriter({ label, version, fileKey, context, keysOfVersion = version }) {
  const keys = hkdf(fileKey, sha256(context), `seekcrypt/${keysOfVersion} file`, 160);
  const [cipherKey, chunkKey, headerKey, endKey, digestKey] = [0, 32, 64, 96, 128].map((at) =>
    keys.subarray(at, at + 32),
  );
  const ivFor = (index, plaintext) => bytesFor(concat(`${label} IV ${index}`, plaintext), 16);

  function header(slots, { magic = "SEEKCRY", chunkSize = CHUNK_SIZE, features = 0 } = {}) {
    const [first = EMPTY_SLOT, second = EMPTY_SLOT] = slots;
    const fields = [magic, [version], integer(chunkSize, 4), integer(features, 4), first, second];
    return concat(...fields, hmac(headerKey, ...fields));
  }

  function chunk(index, plaintext, iv = ivFor(index, plaintext)) {
    const ciphertext = ctr(cipherKey, iv, plaintext);
    return concat(iv, ciphertext, hmac(chunkKey, integer(index, 8), iv, ciphertext));
  }

  function digestOf(chunks) {
    const terms = chunks.map((each, i) => hmac(digestKey, [1], integer(i, 8), each.subarray(-32)));
    return terms.reduce(xor, Buffer.alloc(16));
  }

  function lastChunk(fullChunks, plaintext, { layout = version, digest, index } = {}) {
    index ??= fullChunks.length;
    if (layout === 1) return chunk(index, plaintext);
    const iv = ivFor(index, plaintext);
    const masked = xor(digest ?? digestOf(fullChunks), hmac(digestKey, [0], iv));
    const tagged = concat(iv, ctr(cipherKey, iv, plaintext), masked);
    return concat(tagged, hmac(endKey, integer(index, 8), tagged).subarray(0, 16));
  }

  function chunks(plaintext, chunkSize = CHUNK_SIZE) {
    const full = Array.from({ length: Math.floor(plaintext.length / chunkSize) }, (_, i) =>
      chunk(i, plaintext.subarray(i * chunkSize, (i + 1) * chunkSize)),
    );
    return [...full, lastChunk(full, plaintext.subarray(full.length * chunkSize))];
  }

  return { header, chunk, lastChunk, chunks };
}
