import { createPublicKey, diffieHellman, generateKeyPairSync } from "node:crypto";
import type { KeyObject } from "node:crypto";
import { isAllZero } from "../common/bytes.js";
import { badOption } from "../common/errors.js";
import { hmac, KEY_SIZE } from "../common/primitives.js";
import { fieldsOf, PARAMETER_SIZE } from "./slot-layout.js";
import { newSlot, unwrapFrom, wrapInto } from "./slot.js";
import type { KeyWrapper } from "./slot.js";
import {
  IMPOSSIBLE_PUBLIC_KEY,
  isCanonical,
  PAIR_IS_NEEDED,
  X25519_LABEL,
} from "./x25519-rules.js";

const LABEL = Buffer.from(X25519_LABEL);

const ALGORITHMS: Record<string, string> = { ed25519: "Ed25519", ed448: "Ed448", x448: "X448" };

/**
 * Wrappers are cached because checking a key takes longer than using it. A KeyObject never changes.
 */
const wrappers = new WeakMap<KeyObject, KeyWrapper>();

/**
 * Returns a KeyWrapper for an X25519 public or private key. It protects each file's key with a
 * secret from an X25519 exchange between this key and a new ephemeral key pair.
 */
export function publicKeyWrapper(name: string, key: KeyObject): KeyWrapper {
  let wrapper = wrappers.get(key);
  if (!wrapper) {
    const fault = faultOf(key);
    if (fault) throw badOption(TypeError, name, `is ${fault}`);
    wrappers.set(key, (wrapper = wrapperOf(key)));
  }
  return wrapper;
}

/** Describes why a public or private key cannot be used, or returns undefined if it can. */
export function faultOf(key: KeyObject): string | undefined {
  const type = key.asymmetricKeyType ?? "unknown";
  if (type !== "x25519") {
    const found = `${key.type} key of type ${ALGORITHMS[type] ?? type.toUpperCase()}`;
    return `a ${found}. ${PAIR_IS_NEEDED}`;
  }
  if (key.type === "private") return undefined;
  const isUsable =
    isCanonical(bytesOf(key)) && agree(generateKeyPairSync("x25519").privateKey, key);
  return isUsable ? undefined : IMPOSSIBLE_PUBLIC_KEY;
}

function wrapperOf(key: KeyObject): KeyWrapper {
  const publicKey = key.type === "private" ? createPublicKey(key) : key;
  const recipient = bytesOf(publicKey);
  const ephemeralOf = (slot: Buffer) => fieldsOf(slot).salt;
  const markOf = (slot: Buffer) => hmac(recipient, ephemeralOf(slot)).subarray(0, PARAMETER_SIZE);
  const secretOf = (slot: Buffer, shared: Buffer) =>
    hmac(shared, LABEL, ephemeralOf(slot), recipient);
  const recognises = (slot: Buffer) => markOf(slot).equals(fieldsOf(slot).parameter);

  async function wrap(fileKey: Buffer): Promise<Buffer> {
    const ephemeral = generateKeyPairSync("x25519");
    const slot = newSlot("public-key");
    ephemeralOf(slot).set(bytesOf(ephemeral.publicKey));
    fieldsOf(slot).parameter.set(markOf(slot));
    const shared = diffieHellman({ privateKey: ephemeral.privateKey, publicKey });
    return wrapInto(slot, secretOf(slot, shared), fileKey);
  }

  async function unwrap(slot: Buffer): Promise<Buffer | undefined> {
    const shared = recognises(slot) && agree(key, publicKeyFrom(ephemeralOf(slot)));
    return shared ? unwrapFrom(slot, secretOf(slot, shared)) : undefined;
  }

  const writer = { kind: "public-key", identity: recipient, recognises, wrap } as const;
  const agreeWithSelf = () => diffieHellman({ privateKey: key, publicKey });
  return key.type === "private" ? { ...writer, unwrap, agreeWithSelf } : writer;
}

/**
 * Returns the shared secret, or undefined if the public key has low order and so always gives zero.
 */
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

/** Imports the key as a JWK, because Node reads that seven times as fast as DER. */
function publicKeyFrom(bytes: Buffer): KeyObject {
  const key = { kty: "OKP", crv: "X25519", x: bytes.toString("base64url") };
  return createPublicKey({ key, format: "jwk" });
}
