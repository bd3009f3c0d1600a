import { KiB, MiB } from "../../common/bytes.js";
import { DEFAULT_PAGE_SIZE } from "./records.js";

/**
 * These limits bound an edit. The crash simulator lowers them, so that a small file reaches each.
 */
export const DEFAULT_LIMITS = {
  pageSize: DEFAULT_PAGE_SIZE,
  /**
   * A busy writer's small edits use this page size. Smaller pages save fewer unchanged bytes, but
   * need more records for a large write.
   */
  smallPageSize: 4 * KiB,
  /** Writes wait in memory up to this much, so that many of them share one sync of the journal. */
  heldBytes: 4 * MiB,
  /**
   * An edit remembers this many saved pages, which bounds its memory. Others may be saved twice.
   */
  rememberedPages: 65_536,
  /** Commits that follow one another within this time share a journal's file. */
  keepMs: 100,
  /** A journal's file is reused for at most this long, so it follows changes of owner or mode. */
  reuseMs: 1000,
};
export type EditLimits = typeof DEFAULT_LIMITS;
