import { lstatSync } from "node:fs";
import { dirname } from "node:path";
import { hasCode, tryOrUndefined, unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { systemPath } from "../../store/file-names.js";
import { readStart } from "../../store/sidecar.js";
import { inLanes } from "../folders/each-file.js";
import { makeFolder, parentsToChange } from "../folders/target-folders.js";
import { syncFolder, writeAtomically } from "../io/atomic-file.js";
import { PRIVATE_MODE } from "../io/attributes.js";
import { examineTarget } from "../io/target-path.js";
import { withFolderKept } from "../io/write-access.js";
import { nameFilePath } from "./layout.js";
import { MAX_NAME_SIZE } from "./name-cipher.js";
import type { SealedName } from "./name-cipher.js";

// The encrypted name of a folder, or of a file with a long name, is kept in a `.name` file. `.name`
// files are never removed, so renaming or removing an entry takes a single system call.

/**
 * Reads a `.name` file. Returns undefined if it is missing, unreadable or of an impossible size.
 */
export function readNameFile(root: string, tag: string): Buffer | undefined {
  const path = nameFilePath(root, tag);
  return tryOrUndefined(() => {
    const status = lstatSync(systemPath(path));
    return status.isFile() && status.size <= MAX_NAME_SIZE
      ? readStart(path, status.size)
      : undefined;
  });
}

/** Writes and fsyncs the `.name` file for each name, unless it has the right content already. */
export async function writeNameFiles(root: string, names: SealedName[], mode = PRIVATE_MODE) {
  const due = names.filter(({ tag, sealed }) => !readNameFile(root, tag)?.equals(sealed));
  const paths = new Map(due.map(({ tag, sealed }) => [nameFilePath(root, tag), sealed]));
  if (paths.size === 0) return;
  await withFolderKept(root, undefined, async () => {
    const toSync = new Set<string>();
    for (const folder of new Set(Array.from(paths.keys(), (path) => dirname(path)))) {
      [dirname(folder), folder].forEach(assertNoLink);
      for (const changed of [folder, ...parentsToChange(folder)]) toSync.add(changed);
      await makeFolder(folder, { mode });
    }
    await inLanes([...paths], ([path, sealed]) => writeNameFile(path, sealed, mode));
    await inLanes([...toSync], syncFolder);
  });
}

/**
 * Throws if the folder is a symbolic link. A vault from someone else could use such a link to make
 * us write outside the vault.
 */
function assertNoLink(folder: string): void {
  if (!lstatSync(systemPath(folder), { throwIfNoEntry: false })?.isSymbolicLink()) return;
  throw unsupported(
    `${quoted(folder)} is a symbolic link, where the vault needs a folder. Remove it.`,
  );
}

async function writeNameFile(path: string, sealed: Buffer, mode: number) {
  const spec = { overwrite: true, mode, isOneOfMany: true };
  try {
    const found = examineTarget(path, { ...spec, isNamed: false });
    await writeAtomically(path, found, spec, (file) => file.write(0, sealed));
  } catch (error) {
    // Another program may have written this file first. The same name gives the same bytes, so that
    // is fine.
    const isWritten = tryOrUndefined(() => readStart(path, MAX_NAME_SIZE))?.equals(sealed);
    if (!hasCode(error, "ERR_LOCKED") || !isWritten) throw error;
  }
}
