import { existsSync } from "node:fs";
import { open } from "node:fs/promises";
import type { FileHandle } from "node:fs/promises";
import { unsupported } from "../../common/errors.js";
import { hasRawBytes, realPathOf, systemPath } from "../../store/file-names.js";
import { journalPathOf } from "../../store/sidecar.js";

/**
 * Calls `task` with `operand` unchanged, unless that is a path that is not valid UTF-8. The storage
 * layer cannot open such a path, so the file is opened here and `task` gets the FileHandle. A file
 * that is used through a handle has no lock and no journal.
 */
export async function withOpenable<Operand, T>(
  operand: Operand,
  flags: "r" | "r+",
  task: (operand: Operand | FileHandle) => Promise<T>,
): Promise<T> {
  if (typeof operand !== "string" || !hasRawBytes(operand)) return task(operand);
  if (existsSync(systemPath(journalPathOf(realPathOf(operand))))) {
    throw unsupported("It has an unfinished edit, and a path that is not UTF-8. Rename it back.");
  }
  const handle = await open(systemPath(operand), flags);
  try {
    return await task(handle);
  } finally {
    await handle.close();
  }
}
