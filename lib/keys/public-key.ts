import { createPublicKey, diffieHellman, generateKeyPairSync } from "node:crypto";
import type { KeyObject } from "node:crypto";
import { isAllZero } from "../common/bytes.js";
import { badOption } from "../common/errors.js";
import { hmac, KEY_SIZE } from "../common/primitives.js";
import { PARAMETER_AT, PARAMETER_SIZE, SALT_AT, WRAPPED_KEY_AT } from "./slot-layout.js";
import { newSlot, unwrapFrom, wrapInto } from "./slot.js";
import type { KeyWrapper } from "./slot.js";

const LABEL = Buffer.from("seekcrypt/1 x25519");
const FIELD_PRIME = 2n ** 255n - 19n;

export const PAIR_IS_NEEDED =
  "An X25519 key is needed, as from `seekcrypt keygen --pair` or " +
  "`openssl genpkey -algorithm X25519`.";

const ALGORITHMS: Record<string, string> = { ed25519: "Ed25519", ed448: "Ed448", x448: "X448" };

/** Checking a key costs more than using it, and a KeyObject never changes. */
const wrappers = new WeakMap<KeyObject, KeyWrapper>();

/** The slot's secret is agreed by X25519 between the recipient and a key that is used once. */
export function publicKeyWrapper(name: string, key: KeyObject): KeyWrapper {
  let wrapper = wrappers.get(key);
  if (!wrapper) {
    const fault = faultOf(key);
    if (fault) throw badOption(TypeError, name, `is ${fault}`);
    wrappers.set(key, (wrapper = wrapperOf(key)));
  }
  return wrapper;
}

/** If a public or private key is of no use here: what it is, and what is needed. */
export function faultOf(key: KeyObject): string | undefined {
  const type = key.asymmetricKeyType ?? "unknown";
  if (type !== "x25519") {
    const found = `${key.type} key of type ${ALGORITHMS[type] ?? type.toUpperCase()}`;
    return `a ${found}. ${PAIR_IS_NEEDED}`;
  }
  if (key.type === "private") return undefined;
  // X25519 takes other spellings of a point, but the secret depends on the private key's own.
  const isCanonical = BigInt(`0x${bytesOf(key).reverse().toString("hex")}`) < FIELD_PRIME;
  if (isCanonical && agree(generateKeyPairSync("x25519").privateKey, key)) return undefined;
  return "an X25519 public key that no private key has, so it is damaged or forged.";
}

function wrapperOf(key: KeyObject): KeyWrapper {
  const publicKey = key.type === "private" ? createPublicKey(key) : key;
  const recipient = bytesOf(publicKey);
  const ephemeralOf = (slot: Buffer) => slot.subarray(SALT_AT, WRAPPED_KEY_AT);
  const markOf = (slot: Buffer) => hmac(recipient, ephemeralOf(slot)).subarray(0, PARAMETER_SIZE);
  const secretOf = (slot: Buffer, shared: Buffer) =>
    hmac(shared, LABEL, ephemeralOf(slot), recipient);
  const recognises = (slot: Buffer) => markOf(slot).equals(slot.subarray(PARAMETER_AT, SALT_AT));

  async function wrap(fileKey: Buffer): Promise<Buffer> {
    const ephemeral = generateKeyPairSync("x25519");
    const slot = newSlot("public-key");
    slot.set(bytesOf(ephemeral.publicKey), SALT_AT);
    slot.set(markOf(slot), PARAMETER_AT);
    const shared = diffieHellman({ privateKey: ephemeral.privateKey, publicKey });
    return wrapInto(slot, secretOf(slot, shared), fileKey);
  }

  async function unwrap(slot: Buffer): Promise<Buffer | undefined> {
    const shared = recognises(slot) && agree(key, publicKeyFrom(ephemeralOf(slot)));
    return shared ? unwrapFrom(slot, secretOf(slot, shared)) : undefined;
  }

  const writer = { kind: "public-key", identity: recipient, recognises, wrap } as const;
  return key.type === "private" ? { ...writer, unwrap } : writer;
}

/** Undefined for a point of low order, with which every key agrees on zero. */
function agree(privateKey: KeyObject, publicKey: KeyObject): Buffer | undefined {
  try {
    const shared = diffieHellman({ privateKey, publicKey });
    return isAllZero(shared) ? undefined : shared;
  } catch {
    // OpenSSL refuses such a point itself, under a code that differs between its versions.
    return undefined;
  }
}

function bytesOf(publicKey: KeyObject): Buffer {
  return publicKey.export({ type: "spki", format: "der" }).subarray(-KEY_SIZE);
}

/** As a JWK, which is read seven times as fast as DER. */
function publicKeyFrom(bytes: Buffer): KeyObject {
  const key = { kty: "OKP", crv: "X25519", x: bytes.toString("base64url") };
  return createPublicKey({ key, format: "jwk" });
}
