import { lstatSync } from "node:fs";
import type { BigIntStats, Stats } from "node:fs";
import { MiB } from "../common/bytes.js";
import { hasCode, ignoring, isVerdict } from "../common/errors.js";
import { pinCommit } from "../engine/live/pinned-store.js";
import { openReader } from "../engine/open.js";
import { sealedLayout } from "../formats/sealed/header.js";
import type { Settings } from "../formats/settings.js";
import { inspectFile } from "../jobs/inspect.js";
import { withInput } from "../jobs/io/input.js";
import { localDisk } from "../store/disk.js";
import { lock } from "../store/lock/lock.js";
import { MemoryStore } from "../store/memory-store.js";
import { journalPathOf } from "../store/sidecar.js";
import { systemError } from "./errors.js";
import type { Folder } from "./folder.js";
import { existing, locate } from "./paths.js";

/** Node's `readFile` has the same limit. */
const MAX_READ_SIZE = 2 ** 31 - 1;
/** A stored file of up to this size is read into memory before any of it is decrypted. */
const MAX_SMALL_SIZE = MiB;
/**
 * After this many reads have failed because a writer committed, the reader takes the file's lock.
 */
const UNLOCKED_ATTEMPTS = 3;

export function checkReadSize(size: number): number {
  if (size <= MAX_READ_SIZE) return size;
  const error = new RangeError(`File size (${size}) is greater than 2 GiB`);
  throw Object.assign(error, { code: "ERR_FS_FILE_TOO_LARGE" });
}

/** Reads one whole commit of a file. It starts again whenever another commit gets in its way. */
export async function readWhole(folder: Folder, path: string, signal: AbortSignal | undefined) {
  const settings = { ...folder.settings, signal };
  return untilUndisturbed(async (failures) => {
    signal?.throwIfAborted();
    const { kind, stored, status } = existing(await locate(folder, path));
    if (kind === "folder") throw systemError("EISDIR");
    const isSmall = status.size <= MAX_SMALL_SIZE;
    const small = isSmall && (await readSmall(stored, status.size, settings));
    if (small) return small;
    const cannotLock = ignoring("ERR_LOCKED", "EACCES", "EPERM", "EROFS");
    const unlock = failures < UNLOCKED_ATTEMPTS ? undefined : await lock(stored).catch(cannotLock);
    try {
      return await withInput(stored, true, async ({ store: base }) => {
        if (!base) throw systemError("EACCES");
        // After a failed try, the read holds on to one commit. That costs more, but survives
        // appends.
        const { store, codec } = failures > 0 ? await pinCommit(base, settings) : { store: base };
        const reader = await openReader(store, settings, codec);
        const bytes = await reader.read(0, checkReadSize(reader.length));
        signal?.throwIfAborted();
        return bytes;
      });
    } finally {
      await unlock?.();
    }
  });
}

/**
 * Reads a file in one system call, which takes half the time of reading it through its journal.
 * The digest proves that the bytes are one whole commit. It resolves to undefined if there is any
 * doubt, and the caller must then read the file in the usual way, which also reports real damage.
 */
async function readSmall(path: string, size: number, settings: Settings) {
  const file = await localDisk.open(path, "r");
  const stored = await file.read(0, Buffer.allocUnsafeSlow(size)).finally(() => file.close());
  if (localDisk.has(journalPathOf(path))) return undefined;
  try {
    const reader = await openReader(new MemoryStore(stored), settings);
    return reader.codec.digest && (await reader.read(0, reader.length));
  } catch (error) {
    if (isVerdict(error)) return undefined;
    throw error;
  }
}

/** The status of a file or folder. A file's size is that of the plaintext of its last commit. */
export async function statusOf(folder: Folder, path: string, bigint: boolean) {
  const { kind, stored, status } = existing(await locate(folder, path));
  const result = bigint ? lstatSync(stored, { bigint }) : status;
  return kind === "file" ? withSize(result, await plainSizeOf(stored, status.size)) : result;
}

export function withSize(status: Stats | BigIntStats, size: number): Stats | BigIntStats {
  return Object.assign(status, { size: typeof status.size === "bigint" ? BigInt(size) : size });
}

async function plainSizeOf(stored: string, storedSize: number): Promise<number> {
  try {
    return (await untilUndisturbed(() => inspectFile(stored, { format: "sealed" }))).size;
  } catch (error) {
    // A file that is damaged or closed to us still has a status, or no program could tidy it away.
    if (!isVerdict(error) && !hasCode(error, "EACCES")) throw error;
    return sealedLayout().plainSizeWithin(storedSize);
  }
}

/** Repeats a read for as long as commits get in its way. It tells `read` how often that has happened. */
export async function untilUndisturbed<T>(read: (failures: number) => Promise<T>): Promise<T> {
  for (let failures = 0; ; failures++) {
    try {
      return await read(failures);
    } catch (error) {
      if (!hasCode(error, "ERR_SOURCE_CHANGED")) throw error;
    }
  }
}
