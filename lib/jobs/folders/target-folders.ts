import { existsSync, statSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { withAdvice } from "../../common/errors.js";
import { isWithin } from "../../common/paths.js";
import { realPathOf, realPathToBe, systemPath } from "../../store/file-names.js";
import { PRIVATE_MODE, setAttributes } from "../io/attributes.js";
import type { OutputOptions } from "../io/output.js";
import type { FolderAction } from "./actions.js";

const OWNER_BITS = 0o700;
/** With the sticky and set-group-id bits, which only narrow what a folder's permissions allow. */
const FOLDER_BITS = 0o3777;
const SPECIAL_BITS = 0o7000;

/** Throws if one folder holds the other. A second run would then take in the output of the first, or replace its own input. */
export function assertApart(source: string, target: string): void {
  const [from, to] = [realPathOf(source), realPathToBe(target)];
  if (!isWithin(from, to) && !isWithin(to, from)) return;
  const error = new RangeError(
    "target must be a folder that is neither inside source nor around it",
  );
  const problem = "The output must be a folder that is neither inside the input nor around it.";
  throw withAdvice(error, { problem });
}

/** The folders that making `path` adds an entry to, nearest first. The last one exists. */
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
    // An earlier run may have carried over a mode that forbids writing.
    const isClosed = (existing.mode & OWNER_BITS) !== OWNER_BITS;
    if (options.preserve && isClosed) setAttributes(path, undefined, existing.mode | OWNER_BITS);
    return;
  }
  // Whoever may read the files may enter the folders.
  const fileMode = options.mode ?? PRIVATE_MODE;
  const mode = fileMode | OWNER_BITS | ((fileMode & 0o444) >> 2);
  await mkdir(systemPath(path), { recursive: true, mode });
}

/** Call it after all that is written in the folder, since that would move its time again. */
export function preserveFolder(action: FolderAction, options: OutputOptions): void {
  const { source, path, existing, isUsersOwn } = action;
  let mode = source.mode & FOLDER_BITS;
  // Such a folder may hold other things, which its own permissions must go on protecting.
  if (isUsersOwn && existing) mode = existing.mode & (mode | SPECIAL_BITS);
  setAttributes(path, source, options.mode === undefined ? mode : undefined);
}
