import { mkdir, realpath } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { checkBoolean } from "../../common/arguments.js";
import { hasCode, unsupported } from "../../common/errors.js";
import { isWithin } from "../../common/paths.js";
import { Queue } from "../../common/queue.js";
import { StretchCache } from "../../keys/stretch-cache.js";
import { settingsFor } from "../../formats/table.js";
import { checkPath, localDisk } from "../../store/disk.js";
import { PRIVATE_MODE, skipsFolderSync } from "../io/atomic-file.js";
import { decryptFile, encryptFile } from "../transfer.js";
import type { FileOptions } from "../transfer.js";
import { walk } from "./walk.js";
import type { Problem } from "./walk.js";
import { checkThreads, workersFor } from "../parallel/workers.js";

export const ENCRYPTED_SUFFIX = ".enc";
/** Small files go this many at a time, so that their syncs overlap. */
const LANES = 16;

export interface DirectoryOptions extends FileOptions {
  /** Leave the targets that exist, to resume a run that was cut off. */
  skipExisting?: boolean;
}

export interface DirectoryReport {
  /** The number of files written. */
  done: number;
  /** The number left alone by `skipExisting`. */
  existing: number;
  /** The files that failed or were skipped. The job is complete only if there are none. */
  problems: Problem[];
}

/** Encrypts each file below `source` to the same place below `target`, with `.enc` added. */
export async function encryptDirectory(
  source: string | URL,
  target: string | URL,
  options: DirectoryOptions,
): Promise<DirectoryReport> {
  const { nonce } = settingsFor(options, true);
  if (nonce) throw new TypeError("nonce must not be given: every file would share its keystream");
  return runOnTree(source, target, options, encryptFile, (name) => name + ENCRYPTED_SUFFIX);
}

/** Decrypts each `.enc` file below `source` to the same place below `target`. */
export async function decryptDirectory(
  source: string | URL,
  target: string | URL,
  options: DirectoryOptions,
): Promise<DirectoryReport> {
  settingsFor(options, false);
  return runOnTree(source, target, options, decryptFile, (name) => {
    const plainName = plainNameOf(name);
    if (plainName === undefined) throw lacksSuffix();
    return plainName;
  });
}

export function lacksSuffix(): Error {
  return unsupported("Skipped: its name does not end in .enc.");
}

/** The path without its `.enc`, if it has one after a name. */
export function plainNameOf(path: string): string | undefined {
  const hasName = /^(?!\.{1,3}enc$).+\.enc$/s.test(basename(path));
  return hasName ? path.slice(0, -ENCRYPTED_SUFFIX.length) : undefined;
}

async function runOnTree(
  sourcePath: string | URL,
  targetPath: string | URL,
  options: DirectoryOptions,
  job: typeof encryptFile,
  targetNameOf: (name: string) => string,
): Promise<DirectoryReport> {
  const [source, target] = [checkPath("source", sourcePath), checkPath("target", targetPath)];
  const { signal, onProgress } = options;
  const skipExisting = checkBoolean("skipExisting", options.skipExisting ?? false);
  if (skipExisting && options.overwrite) {
    throw new TypeError("options must not have both skipExisting and overwrite");
  }
  checkThreads(options.threads);
  await assertApart(source, target);
  const { folders, files, problems } = await walk(source, signal);
  const made = await makeFolders(target, folders, options.mode ?? PRIVATE_MODE, problems);

  const report: DirectoryReport = { done: 0, existing: 0, problems };
  const shared = { ...options, stretchCache: new StretchCache(), [skipsFolderSync]: true };
  const total = files.reduce((sum, file) => sum + file.size, 0);
  let progress = 0;
  async function runOnFile({ name, size }: (typeof files)[number]): Promise<void> {
    let counted = 0;
    const count = (done: number) => {
      progress += Math.min(done, size) - counted;
      counted = Math.min(done, size);
      onProgress?.(progress, total);
    };
    try {
      await job(join(source, name), join(target, targetNameOf(name)), {
        ...shared,
        onProgress: count,
      });
      report.done++;
    } catch (error) {
      if (skipExisting && hasCode(error, "EEXIST")) report.existing++;
      else problems.push({ path: join(source, name), error: error as Error });
    }
    count(size);
  }

  // A large file has all the cores to itself.
  const largeFiles = new Queue();
  const waiting = files.values();
  const lane = async () => {
    for (const file of waiting) {
      if (signal?.aborted) return;
      const isLarge = workersFor(file.size, options.threads) > 0;
      await (isLarge ? largeFiles.run(() => runOnFile(file)) : runOnFile(file));
    }
  };
  const outcomes = await Promise.allSettled(Array.from({ length: LANES }, lane));
  for (const folder of made) await localDisk.syncFolder(folder);
  signal?.throwIfAborted();
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  problems.sort((a, b) => (a.path < b.path ? -1 : 1));
  return report;
}

/** Or a second run would take in the output of the first, or replace its own input. */
async function assertApart(source: string, target: string): Promise<void> {
  const [from, to] = [await realpath(source), await realPathToBe(resolve(target))];
  if (isWithin(from, to) || isWithin(to, from)) {
    throw new RangeError("target must be a folder that is neither inside source nor around it");
  }
}

function realPathToBe(path: string): Promise<string> {
  return realpath(path).catch(async (error: unknown) => {
    if (!hasCode(error, "ENOENT") || dirname(path) === path) throw error;
    return join(await realPathToBe(dirname(path)), basename(path));
  });
}

/** Returns the folders whose entries will need syncing. */
async function makeFolders(
  target: string,
  folders: string[],
  fileMode: number,
  problems: Problem[],
) {
  // Whoever may read the files may enter the folders.
  const options = { recursive: true, mode: fileMode | 0o700 | ((fileMode & 0o444) >> 2) };
  const root = resolve(target);
  const topmost = await mkdir(root, options);
  const made: string[] = [];
  for (let path = root; topmost && isWithin(topmost, path); path = dirname(path)) {
    made.push(dirname(path));
  }
  for (const path of folders.map((folder) => join(root, folder))) {
    await mkdir(path, options).then(
      () => made.push(path),
      (error: unknown) => problems.push({ path, error: error as Error }),
    );
  }
  return made;
}
