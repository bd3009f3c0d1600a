import { lstatSync, statSync } from "node:fs";
import type { Stats } from "node:fs";
import { readdir } from "node:fs/promises";
import { join, normalize, sep } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { hasCode, unsupported } from "../../common/errors.js";
import type { Format } from "../../formats/format.js";
import { LONGEST_HEADER, recognise } from "../../formats/table.js";
import { decodeName, systemPath } from "../../store/file-names.js";
import { hasLitterName } from "../../store/litter.js";
import { hasSidecarName, isSidecar, readStart } from "../../store/sidecar.js";
import { kindOf } from "../io/target-path.js";
import { lacksSuffix, plainNameOf } from "./names.js";

/** Entries are looked at synchronously, which costs a fifth, and so only this many in a row. */
const ENTRIES_PER_TURN = 256;
const APPLE_DOUBLE_MAGIC = Buffer.from("00051607", "hex");

/** A file that was not done, and why. */
export interface Problem {
  path: string;
  error: Error;
}

/** Something amiss that made no file fail. */
export interface Warning {
  path: string;
  message: string;
}

export interface Entry extends Pick<Stats, "size" | "mode" | "atimeMs" | "mtimeMs"> {
  path: string;
  /** The last part of `path`. */
  name: string;
  /** Missing for the root. */
  parent: Entry | undefined;
}

export interface Tree {
  /** The root first, and parents before their children. */
  folders: Entry[];
  files: Entry[];
  problems: Problem[];
  /** How many files and folders were passed over as litter. */
  ignored: number;
}

interface WalkOptions {
  signal?: AbortSignal | undefined;
  /** For a folder of encrypted files, their format. Other programs' litter is then passed over. */
  format?: Format | undefined;
}

/** Lists a folder and all below it. Links are not followed: they could lead anywhere. */
export async function walk(root: string, { signal, format }: WalkOptions = {}): Promise<Tree> {
  const tree: Tree = { folders: [], files: [], problems: [], ignored: 0 };
  let seen = 0;

  async function visitFolder(folder: Entry, isInLitter: boolean): Promise<void> {
    const names = await namesIn(folder.path);
    const before = { folders: tree.folders.length, files: tree.files.length };
    tree.folders.push(folder);
    const prefix = folder.path === "." ? "" : join(folder.path, sep);
    for (const name of names) {
      if (++seen % ENTRIES_PER_TURN === 0) await nextTurn();
      if (signal?.aborted) return;
      const path = prefix + name;
      const mayBeLitter = isInLitter || (format !== undefined && hasLitterName(name));
      try {
        const child = visit(folder, name, path, mayBeLitter);
        if (child) await visitFolder(child, mayBeLitter);
      } catch (error) {
        if (mayBeLitter && !plainNameOf(name)) tree.ignored++;
        // A sidecar lasts only as long as its writer's work.
        else if (!hasSidecarName(name) || !hasCode(error, "ENOENT")) {
          tree.problems.push({ path, error: error as Error });
        }
      }
    }
    if (isInLitter && tree.files.length === before.files) tree.folders.length = before.folders;
  }

  /** Returns the entry if it is a folder to go into. */
  function visit(parent: Entry, name: string, path: string, mayBeLitter: boolean) {
    if (hasSidecarName(name) && isSidecar(path)) return undefined;
    const status = lstatSync(systemPath(path));
    if (hasSidecarName(name)) {
      throw unsupported(
        "Skipped: its name is of a kind that seekcrypt keeps for itself. Rename it.",
      );
    }
    const entry = entryOf(status, path, name, parent);
    if (status.isDirectory()) return entry;
    if (!status.isFile()) throw unsupported(`Skipped: it is ${kindOf(status)}.`);
    if (format && mayBeLitter && !mayBeEncrypted(path, format)) tree.ignored++;
    else tree.files.push(entry);
    return undefined;
  }

  await visitFolder(entryOf(statSync(systemPath(root)), normalize(root), "", undefined), false);
  signal?.throwIfAborted();
  return tree;
}

/** As `walk`, for a job on the `.enc` files below `root`. Any other file is a problem. */
export async function walkEncrypted(root: string, options: WalkOptions & { format: Format }) {
  const tree = await walk(root, options);
  const others = tree.files.filter(({ name }) => !plainNameOf(name));
  return {
    files: tree.files.filter(({ name }) => plainNameOf(name)),
    problems: tree.problems.concat(others.map(({ path }) => ({ path, error: lacksSuffix() }))),
    ignored: tree.ignored,
  };
}

export async function namesIn(folder: string): Promise<string[]> {
  const names = await readdir(systemPath(folder));
  // Node puts U+FFFD for bytes that are not UTF-8.
  if (!names.some((name) => name.includes("\ufffd"))) return names.sort();
  return (await readdir(systemPath(folder), "buffer")).map(decodeName).sort();
}

function entryOf(status: Stats, path: string, name: string, parent: Entry | undefined): Entry {
  const { size, mode, atimeMs, mtimeMs } = status;
  return { path, name, parent, size, mode, atimeMs, mtimeMs };
}

/** A user's own `._a` is encrypted as `._a.enc`, which is also the name of macOS's litter. */
function mayBeEncrypted(path: string, format: Format): boolean {
  const start = readStart(path, LONGEST_HEADER);
  if (format.magic) return recognise(start) !== undefined;
  return plainNameOf(path) !== undefined && start.indexOf(APPLE_DOUBLE_MAGIC) !== 0;
}
