import { badOption } from "../common/errors.js";
import { sameRecoveryKey } from "../formats/sealed/errors.js";
import { IV_SIZE } from "../formats/sealed/header.js";
import { tagMatches } from "../formats/sealed/portable/bytes.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { findFileKey } from "../formats/sealed/slot-search.js";
import {
  assertAffordable,
  assertChoosable,
  DEFAULT_COST,
  limitAllowing,
  MIN_SCRYPT_COST,
  warnIfGarbled,
} from "../keys/password.js";
import {
  COST_AT,
  costOf,
  fieldsOf,
  KEY_SIZE,
  kindOf,
  PARAMETER_SIZE,
  SLOT_INFO,
  SLOT_KINDS,
  SLOT_SIZE,
  splitSlotKeys,
} from "../keys/slot-layout.js";
import { IMPOSSIBLE_PUBLIC_KEY, X25519_LABEL } from "../keys/x25519-rules.js";
import type { EncryptSettings, Secret } from "./options.js";
import { webCrypto } from "./primitives.js";
import { stretch } from "./scrypt.js";
import { agree, agreeOnce, publicBytesOf } from "./x25519.js";

// This file makes and opens slots with Web Crypto, as "Slots" in docs/formats.md defines them.

interface Limits {
  maxScryptCost: number | undefined;
  signal: AbortSignal | undefined;
}

/** Returns the file key from the first slot that one of the secrets opens. */
export async function unwrapFileKey(
  slots: Bytes[],
  secrets: Secret[],
  limits: Limits,
): Promise<Bytes> {
  const { fileKey, wrapper } = await findFileKey(slots, secrets, async (slot, secret) => {
    const slotSecret = await secretOfStoredSlot(slot, secret, limits);
    if (!slotSecret) return undefined;
    const { wrappedKey, checked, check } = fieldsOf(slot);
    const { cipher, mac } = await slotKeys(slot, slotSecret);
    return tagMatches(await mac(checked), check) ? cipher(wrappedKey) : undefined;
  });
  if (wrapper.kind === "password") warnIfGarbled(wrapper.password);
  return fileKey;
}

/** Returns the slots of a new file: one for the secret, and one for any recovery key. */
export async function wrapFileKey(fileKey: Bytes, settings: EncryptSettings): Promise<Bytes[]> {
  const { secret, recoveryKey } = settings;
  if (recoveryKey && (await isSameKey(secret, recoveryKey))) throw sameRecoveryKey();
  const wrap = async (name: string, each: Secret) => {
    const slot = new Uint8Array(SLOT_SIZE);
    slot[0] = SLOT_KINDS.indexOf(each.kind);
    const { cipher, mac } = await slotKeys(slot, await startSlot(slot, name, each, settings));
    const { wrappedKey, checked, check } = fieldsOf(slot);
    wrappedKey.set(await cipher(fileKey));
    check.set((await mac(checked)).subarray(0, check.length));
    return slot;
  };
  const first = await wrap("key", secret);
  return recoveryKey ? [first, await wrap("recoveryKey", recoveryKey)] : [first];
}

/**
 * Returns whether a key slot is marked as made for the public key `recipient`. The mark is not
 * authenticated: anyone who knows the public key can write it.
 */
export async function isMarkedFor(slot: Bytes, recipient: Bytes): Promise<boolean> {
  return (
    kindOf(slot) === "public-key" &&
    tagMatches(await markOf(slot, recipient), fieldsOf(slot).parameter)
  );
}

/**
 * Turns the user's key or password into the bytes from which this slot's keys are derived. Returns
 * undefined if it is already clear that the secret cannot open the slot.
 */
async function secretOfStoredSlot(slot: Bytes, secret: Secret, limits: Limits) {
  if (secret.kind === "key") return secret.bytes;
  if (secret.kind === "password") {
    if (costOf(slot) < MIN_SCRYPT_COST) return undefined;
    assertAffordable(costOf(slot), limits.maxScryptCost ?? limitAllowing());
    return stretch(slot, secret.password, limits.signal);
  }
  const recipient = await publicBytesOf(secret.key);
  const shared =
    (await isMarkedFor(slot, recipient)) && (await agree(secret.key, fieldsOf(slot).salt));
  return shared ? publicKeySecret(slot, shared, recipient) : undefined;
}

/** Fills in the cost, the parameter and the salt of a new slot, and returns its slot secret. */
async function startSlot(slot: Bytes, name: string, secret: Secret, settings: EncryptSettings) {
  const { parameter, salt } = fieldsOf(slot);
  salt.set(webCrypto.randomBytes(salt.length));
  if (secret.kind === "key") return secret.bytes;
  if (secret.kind === "password") {
    assertChoosable(secret.password);
    slot[COST_AT] = settings.scryptCost ?? DEFAULT_COST;
    parameter.set(webCrypto.randomBytes(PARAMETER_SIZE));
    return stretch(slot, secret.password, settings.signal);
  }
  const recipient = await publicBytesOf(secret.key);
  const agreed = await agreeOnce(recipient);
  if (!agreed) throw badOption(TypeError, name, `is ${IMPOSSIBLE_PUBLIC_KEY}`);
  salt.set(agreed.ephemeral);
  parameter.set(await markOf(slot, recipient));
  return publicKeySecret(slot, agreed.shared, recipient);
}

async function slotKeys(slot: Bytes, slotSecret: Bytes) {
  const derived = await webCrypto.hkdf(slotSecret, fieldsOf(slot).salt, SLOT_INFO, 2 * KEY_SIZE);
  const { wrapKey, checkKey } = splitSlotKeys(derived);
  const ctr = await webCrypto.ctrWith(wrapKey);
  // A fixed IV is safe here, because each slot has a new salt and so a wrapping key of its own.
  const cipher = (data: Bytes) => ctr(new Uint8Array(IV_SIZE), data);
  return { cipher, mac: await webCrypto.hmacWith(checkKey) };
}

async function markOf(slot: Bytes, recipient: Bytes): Promise<Bytes> {
  const mac = await webCrypto.hmacWith(recipient);
  return (await mac(fieldsOf(slot).salt)).subarray(0, PARAMETER_SIZE);
}

async function publicKeySecret(slot: Bytes, shared: Bytes, recipient: Bytes): Promise<Bytes> {
  const mac = await webCrypto.hmacWith(shared);
  return mac(new TextEncoder().encode(X25519_LABEL), fieldsOf(slot).salt, recipient);
}

async function isSameKey(a: Secret, b: Secret): Promise<boolean> {
  if (a.kind === "key" && b.kind === "key") return tagMatches(a.bytes, b.bytes);
  if (a.kind !== "public-key" || b.kind !== "public-key") return false;
  return tagMatches(await publicBytesOf(a.key), await publicBytesOf(b.key));
}
