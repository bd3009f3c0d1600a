import { existsSync, statSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { withAdvice } from "../../common/errors.js";
import { isWithin } from "../../store/is-within.js";
import { realPathOf, realPathOnceCreated, systemPath } from "../../store/file-names.js";
import { PRIVATE_MODE, setAttributes } from "../io/attributes.js";
import type { OutputOptions } from "../io/output.js";
import type { FolderAction } from "./actions.js";

const OWNER_BITS = 0o700;
/** The bits of a folder's mode that `preserve` copies. They include sticky and set-group-id. */
const FOLDER_BITS = 0o3777;
const SPECIAL_BITS = 0o7000;

/**
 * Throws if one of the two folders lies inside the other. A second run would then take the first
 * run's output for input, or replace its own input.
 */
export function assertApart(source: string, target: string): void {
  const [from, to] = [realPathOf(source), realPathOnceCreated(target)];
  if (!isWithin(from, to) && !isWithin(to, from)) return;
  const error = new RangeError(
    "target must be a folder that is neither inside source nor around it",
  );
  const problem = "The output must be a folder that is neither inside the input nor around it.";
  throw withAdvice(error, { problem });
}

/**
 * Returns the folders that get a new entry when `path` and its missing parents are made. The
 * nearest comes first, and only the last one exists already.
 */
export function parentsToChange(path: string): string[] {
  const parent = dirname(path);
  return existsSync(systemPath(path)) || parent === path
    ? []
    : [parent, ...parentsToChange(parent)];
}

/** Makes a folder to write files in, unless it is there already. */
export async function makeFolder(path: string, options: OutputOptions): Promise<void> {
  const existing = statSync(systemPath(path), { throwIfNoEntry: false });
  if (existing?.isDirectory()) {
    // An earlier run with `preserve` may have copied a read-only mode from the source folder.
    const isClosed = (existing.mode & OWNER_BITS) !== OWNER_BITS;
    if (options.preserve && isClosed) setAttributes(path, undefined, existing.mode | OWNER_BITS);
    return;
  }
  // A folder gets search permission for everyone who has read permission on its files.
  const fileMode = options.mode ?? PRIVATE_MODE;
  const mode = fileMode | OWNER_BITS | ((fileMode & 0o444) >> 2);
  await mkdir(systemPath(path), { recursive: true, mode });
}

/**
 * Gives a folder the times and permissions of its source. Call it after everything has been written
 * into the folder, since each new entry changes the folder's time.
 */
export function preserveFolder(action: FolderAction, options: OutputOptions): void {
  const { source, path, existing, isUsersOwn } = action;
  let mode = source.mode & FOLDER_BITS;
  // A folder that the user already had may hold private files of theirs, so its permissions are
  // only ever narrowed.
  if (isUsersOwn && existing) mode = existing.mode & (mode | SPECIAL_BITS);
  setAttributes(path, source, options.mode === undefined ? mode : undefined);
}
