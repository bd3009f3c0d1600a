import { randomFillSync } from "node:crypto";
import { FormatError } from "../../common/errors.js";
import { BLOCK_SIZE, ctr, hkdf, hmac, KEY_SIZE, tagsMatch } from "../../common/primitives.js";
import { MAX_SCRYPT_COST, MIN_SCRYPT_COST } from "../settings.js";
import type { Secret, Settings } from "../settings.js";

// A slot holds the file key, wrapped under one secret.
export const SLOT_SIZE = 104;
const COST_AT = 1;
const SCRYPT_SALT_AT = 8;
const SLOT_SALT_AT = 24;
const WRAPPED_KEY_AT = 56;
const CHECK_AT = 88;

const KINDS = ["empty", "key", "password"] as const;
export const DEFAULT_COST = 17;
const DEFAULT_MAX_COST = 18;
/** Safe, because a fresh slot salt makes each wrapping key one that is used once. */
const ZERO_IV = Buffer.alloc(BLOCK_SIZE);

type SlotKind = (typeof KINDS)[number] | "unknown";

export function kindOf(slot: Buffer): SlotKind {
  return KINDS[slot.readUInt8(0)] ?? "unknown";
}

export function costOf(slot: Buffer): number {
  return slot.readUInt8(COST_AT);
}

export async function makeSlot(fileKey: Buffer, settings: Settings): Promise<Buffer> {
  const slot = Buffer.alloc(SLOT_SIZE);
  slot[0] = KINDS.indexOf(kindFor(settings.secret));
  if (!settings.secret.key) {
    slot[COST_AT] = settings.scryptCost ?? DEFAULT_COST;
    slot.set(settings.stretchCache.salt, SCRYPT_SALT_AT);
  }
  randomFillSync(slot.subarray(SLOT_SALT_AT, WRAPPED_KEY_AT));
  const { wrapKey, checkKey } = await slotKeys(slot, settings);
  slot.set(ctr(wrapKey, ZERO_IV, fileKey), WRAPPED_KEY_AT);
  slot.set(checkOf(slot, checkKey), CHECK_AT);
  return slot;
}

/** The file key, if this slot holds it under the secret. */
export async function openSlot(slot: Buffer, settings: Settings): Promise<Buffer | undefined> {
  if (kindOf(slot) !== kindFor(settings.secret)) return undefined;
  if (!settings.secret.key) {
    const cost = costOf(slot);
    if (cost < MIN_SCRYPT_COST) return undefined;
    assertAffordable(cost, settings.maxScryptCost ?? DEFAULT_MAX_COST);
  }
  const { wrapKey, checkKey } = await slotKeys(slot, settings);
  if (!tagsMatch(checkOf(slot, checkKey), slot.subarray(CHECK_AT))) return undefined;
  return ctr(wrapKey, ZERO_IV, slot.subarray(WRAPPED_KEY_AT, CHECK_AT));
}

export function kindFor(secret: Secret): "key" | "password" {
  return secret.key ? "key" : "password";
}

/** The cost is read before anything is verified, so it must not decide what is allocated. */
function assertAffordable(cost: number, limit: number): void {
  if (cost <= limit) return;
  const advice =
    cost > MAX_SCRYPT_COST
      ? "No valid file does: its header is damaged."
      : `If you trust the file, raise maxScryptCost; it will take ${2 ** (cost - 10)} MiB.`;
  throw new FormatError(
    "ERR_LIMIT",
    `The file asks for an scrypt cost of ${cost}, above the limit of ${limit}. ${advice}`,
  );
}

async function slotKeys(slot: Buffer, { secret, stretchCache }: Settings) {
  const scryptSalt = slot.subarray(SCRYPT_SALT_AT, SLOT_SALT_AT);
  const material =
    secret.key ?? (await stretchCache.stretch(secret.password, scryptSalt, costOf(slot)));
  const slotSalt = slot.subarray(SLOT_SALT_AT, WRAPPED_KEY_AT);
  const keys = hkdf(material, slotSalt, "seekcrypt/1 slot", 2 * KEY_SIZE);
  return { wrapKey: keys.subarray(0, KEY_SIZE), checkKey: keys.subarray(KEY_SIZE) };
}

function checkOf(slot: Buffer, checkKey: Buffer): Buffer {
  return hmac(checkKey, slot.subarray(0, CHECK_AT)).subarray(0, SLOT_SIZE - CHECK_AT);
}
