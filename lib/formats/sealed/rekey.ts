import { ignoring, unsupported } from "../../common/errors.js";
import type { Settings } from "../settings.js";
import { buildHeader, slotsOf, unlockHeader } from "./header.js";
import { costOf, DEFAULT_COST, kindOf, makeSlot, openSlot, SLOT_SIZE } from "./slot.js";

export type SlotChange =
  { action: "replace" | "add"; next: Settings } | { action: "remove" | "removeOther" };

const EMPTY_SLOT = Buffer.alloc(SLOT_SIZE);

/** The header with its slots changed. The file key stays, so no chunk needs rewriting. */
export async function rekeyHeader(
  header: Buffer,
  current: Settings,
  change: SlotChange,
): Promise<Buffer> {
  const { chunkSize, fileKey, keys } = await unlockHeader(header, current);
  const slots = slotsOf(header);
  // All of them: a secret that was stored twice must not outlive its removal.
  const own: Buffer[] = [];
  const tolerated = change.action === "removeOther" ? ignoring("ERR_LIMIT") : undefined;
  for (const slot of slots) if (await openSlot(slot, current).catch(tolerated)) own.push(slot);
  // A slot of an unknown kind belongs to a later release. It is kept, and never relied on.
  const other = slots.find((slot) => !own.includes(slot) && /key|password/.test(kindOf(slot)));
  const without = (gone: Buffer[]) =>
    slots.map((slot) => (gone.includes(slot) ? EMPTY_SLOT : slot));

  if (!("next" in change)) {
    if (!other) {
      throw unsupported("The file has no other secret, and its last one cannot be removed.");
    }
    return buildHeader(chunkSize, without(change.action === "remove" ? own : [other]), keys);
  }
  const next = without(change.action === "replace" ? own : own.slice(1));
  const free = next.findIndex((slot) => kindOf(slot) === "empty");
  if (free < 0) throw unsupported("Both key slots are in use. Remove a secret before adding one.");
  // A new password is not made cheaper to guess than the old one, unless that is asked for.
  const { scryptCost = Math.max(DEFAULT_COST, ...own.map(costOf)) } = change.next;
  next[free] = await makeSlot(fileKey, { ...change.next, scryptCost });
  return buildHeader(chunkSize, next, keys);
}
