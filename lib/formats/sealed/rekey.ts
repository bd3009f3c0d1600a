import { hasCode, ignoring, unsupported } from "../../common/errors.js";
import { wrappersOf } from "../../keys/secret.js";
import { costOf, kindOf, SLOT_SIZE } from "../../keys/slot-layout.js";
import { isSameSecret } from "../../keys/slot.js";
import type { KeyWrapper } from "../../keys/slot.js";
import { hasSecret } from "../has-secret.js";
import type { Settings } from "../settings.js";
import { buildHeader, unlockHeader } from "./file-keys.js";
import { slotsOf } from "./header.js";
import { isMarkedFor, keepingCost, openSlot, wrapFileKey } from "./slots.js";

export type SlotChange =
  { action: "replace" | "add"; next: Settings } | { action: "remove" | "removeOther" };

/**
 * This is a header that the current secret has opened. `own` lists the key slots of that secret,
 * and `other` is the slot of a different secret, if there is one.
 */
type Unlocked = Awaited<ReturnType<typeof unlock>>;

const EMPTY_SLOT = Buffer.alloc(SLOT_SIZE);

/**
 * Returns the header with its slots changed. The file key stays the same, so no chunk is rewritten.
 */
export async function rekeyHeader(header: Buffer, current: Settings, change: SlotChange) {
  return changed(await unlock(header, current, change), change);
}

/** Works like `rekeyHeader`, but returns undefined if the change has already been made. */
export async function rekeyHeaderIfDue(header: Buffer, current: Settings, change: SlotChange) {
  let unlocked: Unlocked;
  try {
    unlocked = await unlock(header, current, change);
  } catch (error) {
    if (!hasCode(error, "ERR_WRONG_KEY")) throw error;
    // The current secret opens no slot, perhaps because the change was already made. A finished
    // "remove" leaves an empty slot, so without an empty slot the secret is simply wrong.
    const isRemoved = change.action === "remove" && slotsOf(header).some(isEmpty);
    if ("next" in change ? await hasSecret(header, change.next) : isRemoved) return undefined;
    throw error;
  }
  return (await isDone(header, unlocked, change)) ? undefined : changed(unlocked, change);
}

async function unlock(header: Buffer, current: Settings, { action }: SlotChange) {
  const unlocked = await unlockHeader(header, current);
  const tolerated = action === "removeOther" ? ignoring("ERR_LIMIT") : undefined;
  async function ownerOf(slot: Buffer): Promise<KeyWrapper | undefined> {
    if (slot.equals(unlocked.slot)) return unlocked.wrapper;
    for (const wrapper of wrappersOf(current.secret)) {
      if (isMarkedFor(slot, wrapper)) return wrapper;
      if (await openSlot(slot, wrapper, current).catch(tolerated)) return wrapper;
    }
    return undefined;
  }

  const slots = slotsOf(header);
  // The current secret may open both slots. `own` lists every slot that it opens, so that removing
  // the secret clears all of them.
  const own: { slot: Buffer; wrapper: KeyWrapper }[] = [];
  let other: Buffer | undefined;
  for (const slot of slots) {
    const wrapper = await ownerOf(slot);
    if (wrapper) own.push({ slot, wrapper });
    // A slot of an unknown kind comes from a later release. It is kept, but does not count as
    // another secret.
    else if (!["empty", "unknown"].includes(kindOf(slot))) other = slot;
  }
  return { ...unlocked, slots, own, other };
}

async function isDone(header: Buffer, { slots, own }: Unlocked, change: SlotChange) {
  if (!("next" in change)) {
    return change.action === "removeOther" && own.length + slots.filter(isEmpty).length === 2;
  }
  if (change.action === "add") return hasSecret(header, change.next);
  // Replacing a password never counts as already done, even if the new password is the same,
  // because the caller may want to change only its scrypt cost.
  const [next] = wrappersOf(change.next.secret);
  return next.kind !== "password" && own.every(({ wrapper }) => isSameSecret(wrapper, next));
}

async function changed(unlocked: Unlocked, change: SlotChange): Promise<Buffer> {
  const { fields, fileKey, keys, slots, own, other } = unlocked;
  const ownSlots = own.map(({ slot }) => slot);
  const without = (gone: Buffer[]) =>
    slots.map((slot) => (gone.includes(slot) ? EMPTY_SLOT : slot));

  if (!("next" in change)) {
    if (!other) {
      throw unsupported("The file has no other secret, and its last one cannot be removed.");
    }
    return buildHeader(fields, without(change.action === "remove" ? ownSlots : [other]), keys);
  }
  const [first, second] = own;
  const spare = first && second && isSameSecret(first.wrapper, second.wrapper) ? [second.slot] : [];
  const next = without(change.action === "replace" ? ownSlots : spare);
  const free = next.findIndex(isEmpty);
  if (free < 0) throw unsupported("Both key slots are in use. Remove a secret before adding one.");
  const oldCost = Math.max(...ownSlots.map(costOf));
  next.splice(free, 1, ...(await wrapFileKey(fileKey, keepingCost(change.next, oldCost))));
  return buildHeader(fields, next, keys);
}

function isEmpty(slot: Buffer): boolean {
  return kindOf(slot) === "empty";
}
