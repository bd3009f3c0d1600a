import { KiB, MiB } from "../../common/bytes.js";
import { DEFAULT_PAGE_SIZE } from "./records.js";

/** What bounds an edit. The crash simulator makes them tiny, to reach each with a small file. */
export const DEFAULT_LIMITS = {
  pageSize: DEFAULT_PAGE_SIZE,
  /** For a small edit among many. It wastes less at a page's edges, and costs more for each byte. */
  smallPageSize: 4 * KiB,
  /** Writes wait in memory up to this much, so that many of them share one sync of the journal. */
  heldBytes: 4 * MiB,
  /** Forgetting that a page is saved costs a second record, and keeps memory bounded. */
  rememberedPages: 65_536,
  /** Commits that follow one another within this time share a journal's file. */
  keepMs: 100,
  /** For this long at most. A new one takes up any change of the file's owner or mode. */
  reuseMs: 1000,
};
export type EditLimits = typeof DEFAULT_LIMITS;
