import { ignoring, unsupported } from "../../common/errors.js";
import { costOf, kindOf, SLOT_SIZE } from "../../keys/slot-layout.js";
import type { Settings } from "../settings.js";
import { buildHeader, unlockHeader } from "./file-keys.js";
import { slotsOf } from "./header.js";
import { keepingCost, openSlot, wrapperFor } from "./slots.js";

export type SlotChange =
  { action: "replace" | "add"; next: Settings } | { action: "remove" | "removeOther" };

const EMPTY_SLOT = Buffer.alloc(SLOT_SIZE);

/** The header with its slots changed. The file key stays, so no chunk needs rewriting. */
export async function rekeyHeader(
  header: Buffer,
  current: Settings,
  change: SlotChange,
): Promise<Buffer> {
  const { fields, fileKey, keys } = await unlockHeader(header, current);
  const slots = slotsOf(header);
  const wrapper = wrapperFor(current);
  // All of them: a secret that was stored twice must not outlive its removal.
  const own: Buffer[] = [];
  const tolerated = change.action === "removeOther" ? ignoring("ERR_LIMIT") : undefined;
  for (const slot of slots) if (await openSlot(slot, wrapper).catch(tolerated)) own.push(slot);
  // A slot of an unknown kind belongs to a later release. It is kept, and never relied on.
  const other = slots.find(
    (slot) => !own.includes(slot) && !["empty", "unknown"].includes(kindOf(slot)),
  );
  const without = (gone: Buffer[]) =>
    slots.map((slot) => (gone.includes(slot) ? EMPTY_SLOT : slot));

  if (!("next" in change)) {
    if (!other) {
      throw unsupported("The file has no other secret, and its last one cannot be removed.");
    }
    return buildHeader(fields, without(change.action === "remove" ? own : [other]), keys);
  }
  const next = without(change.action === "replace" ? own : own.slice(1));
  const free = next.findIndex((slot) => kindOf(slot) === "empty");
  if (free < 0) throw unsupported("Both key slots are in use. Remove a secret before adding one.");
  const oldCost = Math.max(...own.map(costOf));
  next[free] = await wrapperFor(keepingCost(change.next, oldCost)).wrap(fileKey);
  return buildHeader(fields, next, keys);
}
