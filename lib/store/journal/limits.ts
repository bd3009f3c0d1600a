import { KiB, MiB } from "../../common/bytes.js";
import { DEFAULT_PAGE_SIZE } from "./records.js";

/**
 * These are the sizes and times that limit an edit. The tests that simulate crashes lower them, so
 * that even a small file reaches every limit.
 */
export const DEFAULT_LIMITS = {
  pageSize: DEFAULT_PAGE_SIZE,
  /**
   * Small edits use this page size when commits follow one another closely. With smaller pages the
   * journal copies fewer unchanged bytes, but needs more records for a large write.
   */
  smallPageSize: 4 * KiB,
  /** Writes wait in memory up to this much, so that many of them share one sync of the journal. */
  heldBytes: 4 * MiB,
  /**
   * An edit remembers at most this many pages as already saved in the journal, which bounds its
   * memory. A page that it has forgotten may be saved a second time.
   */
  rememberedPages: 65_536,
  /** Commits that follow one another within this time share a journal's file. */
  keepMs: 100,
  /**
   * A journal's file is reused for at most this long. A journal copies the edited file's owner and
   * mode only when it is created, so this bounds how long they can be out of date.
   */
  reuseMs: 1000,
};
export type EditLimits = typeof DEFAULT_LIMITS;
