import { createHmac, createPrivateKey, createPublicKey, createSecretKey } from "node:crypto";
import { passwordKey, serviceKey } from "../../lib";
import { hex } from "./data";

export const hmac = (key, ...parts) =>
  createHmac("sha256", key).update(Buffer.concat(parts)).digest();

export const publicKeyOf = (bytes) =>
  createPublicKey({
    key: Buffer.concat([hex("302a300506032b656e032100"), bytes]),
    type: "spki",
    format: "der",
  });

/** The X25519 pair of 32 bytes, or of one byte repeated. */
export function pairOf(seed) {
  const key = Buffer.concat([hex("302e020100300506032b656e04220420"), Buffer.alloc(32, seed)]);
  const privateKey = createPrivateKey({ key, type: "pkcs8", format: "der" });
  return { privateKey, publicKey: createPublicKey(privateKey) };
}

/** A key service whose master key is 32 bytes, or one byte repeated. `mac` counts its calls. */
export function serviceOf(seed, id = "service") {
  const mac = jest.fn(async (message) => hmac(Buffer.alloc(32, seed), message));
  return { mac, key: serviceKey({ id, mac }) };
}

const both = (key) => ({ writer: key, reader: key });

/** For each kind of key: its slot, and for a seed, the keys that make and open a file. */
export const KINDS = [
  ["bytes", "key", (seed) => both(Buffer.alloc(32, seed))],
  ["a secret KeyObject", "key", (seed) => both(createSecretKey(Buffer.alloc(32, seed)))],
  ["a passwordKey", "password", (seed) => both(passwordKey(`pw ${seed}`, { scryptCost: 10 }))],
  ["a serviceKey", "service", (seed) => both(serviceOf(seed).key)],
  ["a private key", "public-key", (seed) => both(pairOf(seed).privateKey)],
  [
    "a public key",
    "public-key",
    (seed) => ({ writer: pairOf(seed).publicKey, reader: pairOf(seed).privateKey }),
  ],
].map(([name, slot, keysOf]) => ({ name, slot, keysOf }));

export const pemOf = (key) =>
  key.export({ type: key.type === "public" ? "spki" : "pkcs8", format: "pem" });
