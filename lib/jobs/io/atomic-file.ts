import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { link, lstat, realpath, rename, stat } from "node:fs/promises";
import { dirname, join, sep } from "node:path";
import { checkBoolean, checkInteger } from "../../common/arguments.js";
import { codeOf, hasCode, ignoring, undoOnFailure, unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { localDisk, sameFile } from "../../store/disk.js";
import type { DiskFile } from "../../store/disk.js";
import { lock } from "../../store/lock/lock.js";
import { journalPathOf } from "../../store/sidecar.js";
import type { Input } from "./input.js";

export const PRIVATE_MODE = 0o600;

/** The option by which a job on many files syncs each folder once, itself. */
export const skipsFolderSync = Symbol("skipsFolderSync");

export interface OutputOptions {
  /** Replace an existing target. Default: false, which fails with `EEXIST`. */
  overwrite?: boolean;
  /** The permissions of the finished file. Default: 0o600, as while it is written. */
  mode?: number;
  signal?: AbortSignal;
  /** @internal */
  [skipsFolderSync]?: boolean;
}

const unfinished = new Set<string>();

/** For a process that is about to end, and cannot wait for its jobs to tidy up. */
export function removeUnfinishedFiles(): void {
  for (const path of unfinished) rmSync(path, { force: true });
}

/** Has `fill` write a file that appears at `target` whole and durable, or not at all. */
export async function writeAtomically<T>(
  target: string,
  options: OutputOptions & { source?: Input["identity"] },
  fill: (file: DiskFile) => Promise<T>,
): Promise<T> {
  const overwrite = checkBoolean("overwrite", options.overwrite ?? false);
  const mode = checkInteger("mode", options.mode ?? PRIVATE_MODE, 0, 0o777);
  if (target === "" || target.endsWith("/") || target.endsWith(sep)) {
    throw new RangeError(`target must name a file; got ${quoted(target)}`);
  }
  let claim = await claimTarget(target, overwrite, options.source);
  try {
    const result = await withTemporary(claim?.path ?? target, async (file, temporary) => {
      const filled = await fill(file);
      if (mode !== PRIVATE_MODE) await file.handle.chmod(mode);
      await file.sync();
      await file.close();
      options.signal?.throwIfAborted();
      if (claim ?? !(await publishNew(temporary, target))) {
        claim ??= await claimTarget(target, overwrite, options.source);
        await rename(temporary, claim?.path ?? target);
      }
      return filled;
    });
    if (claim ?? !options[skipsFolderSync])
      await localDisk.syncFolder(dirname(claim?.path ?? target));
    if (claim) await localDisk.remove(journalPathOf(claim.path));
    return result;
  } finally {
    await claim?.unlock();
  }
}

function alreadyExists(path: string): Error {
  const message = `EEXIST: ${quoted(path)} already exists. Pass overwrite: true to replace it.`;
  return Object.assign(new Error(message), { code: "EEXIST", path });
}

/** Locks the file that is to be replaced, if there is one: its writer would lose later commits. */
async function claimTarget(target: string, overwrite: boolean, source: Input["identity"]) {
  if (!(await lstat(target).catch(ignoring("ENOENT")))) return undefined;
  const existing = await stat(target, { bigint: true }).catch(ignoring("ENOENT"));
  if (sameFile(existing, source)) {
    throw new RangeError(`target must not be the same file as source; got ${quoted(target)}`);
  }
  if (existing && !existing.isFile()) {
    throw unsupported(`${quoted(target)} is a folder or a device. The target must be a file.`);
  }
  if (!overwrite) throw alreadyExists(target);
  const path = existing && (await realpath(target));
  return path === undefined ? undefined : { path, unlock: await lock(path) };
}

async function withTemporary<T>(
  beside: string,
  task: (file: DiskFile, path: string) => Promise<T>,
): Promise<T> {
  const path = join(dirname(beside), `.${randomBytes(8).toString("hex")}.seekcrypt-partial`);
  if (unfinished.size === 0) process.on("exit", removeUnfinishedFiles);
  unfinished.add(path);
  try {
    const file = await localDisk.open(path, "wx", PRIVATE_MODE).catch((error: unknown) => {
      throw naming(beside, path, error);
    });
    return await undoOnFailure(
      () => task(file, path),
      () => file.close().finally(() => localDisk.remove(path)),
    );
  } finally {
    unfinished.delete(path);
    if (unfinished.size === 0) process.off("exit", removeUnfinishedFiles);
  }
}

/** The caller knows the target's name, not the temporary one. */
function naming(target: string, temporary: string, error: unknown): unknown {
  if (codeOf(error) === undefined) return error;
  const failure = error as Error;
  return Object.assign(failure, {
    path: target,
    message: failure.message.replace(temporary, () => target),
  });
}

/** False if the name is taken. Unlike a rename, a link never replaces what has just appeared. */
async function publishNew(temporary: string, target: string): Promise<boolean> {
  try {
    await link(temporary, target);
  } catch (error) {
    if (hasCode(error, "EEXIST")) return false;
    if (!hasCode(error, "EPERM", "ENOTSUP", "ENOSYS", "EISDIR", "EMLINK")) throw error;
    // FAT and some network drives have no links.
    if (await lstat(target).catch(ignoring("ENOENT"))) return false;
    await rename(temporary, target);
  }
  await localDisk.remove(temporary);
  return true;
}
