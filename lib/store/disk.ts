import { randomBytes } from "node:crypto";
import { existsSync, fstatSync, readSync, statSync, writevSync } from "node:fs";
import type { Stats, TimeLike } from "node:fs";
import { chmod, open, rename, unlink, utimes } from "node:fs/promises";
import type { FileHandle } from "node:fs/promises";
import { devNull } from "node:os";
import { dirname, extname, join as joinPath } from "node:path";
import { fileURLToPath } from "node:url";
import { wrongType } from "../common/arguments.js";
import { join, MiB, totalLength } from "../common/bytes.js";
import { codeOf, ignoring } from "../common/errors.js";
import { quoted } from "../common/text.js";
import { accessOf, systemFlags } from "./flags.js";
import type { OpenFlags } from "./flags.js";
import { refuseMisplacedText, withoutMisplacedText } from "./misplaced-text.js";
import {
  hasPermissionModel,
  ifOffered,
  isForbidden,
  isInUse,
  isLocal,
  isMountedFile,
  isWindows,
  pathOfDescriptor,
  retryWhileInUse,
} from "./platform.js";
import { sameFile, stampOf } from "./stamp.js";
import type { Stamp } from "./stamp.js";
import { durableFlags, sync } from "./sync.js";

export { sameFile, sameStamp, sameWrites } from "./stamp.js";
export type { Identity, Stamp } from "./stamp.js";

/** Node refuses a single read or write of 2 GiB or more. */
const MAX_TRANSFER = 1024 * MiB;

/** In a folder with this bit in its mode, such as /tmp, users cannot remove each other's files. */
export const STICKY = 0o1000;

/** A path that is not UTF-8 must come as bytes. */
type SystemPath = string | Buffer;

export type Ownership = Pick<Stats, "mode" | "uid" | "gid">;

export function stampOfDescriptor(fd: number): Stamp {
  try {
    return stampOf(fstatSync(fd), () => fstatSync(fd, { bigint: true }));
  } catch (error) {
    // A standard stream that works need not have a status on Windows. It counts as a device.
    const device = isWindows() && fd >= 0 && fd <= 2 && localDisk.stamp(devNull);
    if (device) return device;
    throw error;
  }
}

/** Where an open file or folder is now, after any rename. Undefined if the system does not say. */
export function currentPathOf(fd: number): string | undefined {
  const path = pathOfDescriptor(fd);
  const found = path === undefined ? undefined : ifOffered(() => localDisk.stamp(path));
  return sameFile(found, stampOfDescriptor(fd)) ? path : undefined;
}

/** An open file whose reads and writes are never partial. */
export class DiskFile {
  #isLocal: boolean | undefined;

  /** @param path For messages, and for what Node's permission model allows by name alone. */
  constructor(
    readonly handle: FileHandle,
    readonly path?: SystemPath,
  ) {}

  /** Fills `target` unless the file ends, and returns the part filled. `null` reads in order. */
  async read(position: number | null, target: Buffer): Promise<Buffer> {
    let done = 0;
    while (done < target.length) {
      const count = Math.min(target.length - done, MAX_TRANSFER);
      const at = position === null ? null : position + done;
      const { bytesRead } = await this.handle.read(target, done, count, at);
      if (bytesRead === 0) return target.fill(0, done).subarray(0, done);
      done += bytesRead;
    }
    return target;
  }

  /** Reads a few bytes that are in the kernel's cache. What lies beyond the end reads as zeros. */
  readNow(position: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.fill(0, readSync(this.handle.fd, bytes, 0, length, position));
  }

  /** Finds out by reading across the end, and so without a `stat`. */
  hasSize(size: number): boolean {
    const position = Math.max(0, size - 1);
    return position + readSync(this.handle.fd, Buffer.allocUnsafe(2), 0, 2, position) === size;
  }

  /** False also where only a `stat` can tell, as when another machine may have moved the file. */
  isKnownToBeAt(path: string): boolean {
    return this.#writesToCache() && pathOfDescriptor(this.handle.fd) === path;
  }

  async write(position: number | null, data: Buffer): Promise<void> {
    for (let done = 0; done < data.length;) {
      const count = Math.min(data.length - done, MAX_TRANSFER);
      const at = position === null ? null : position + done;
      done += (await this.handle.write(data, done, count, at)).bytesWritten;
    }
  }

  /**
   * @param onThisThread For a small write, whose copy into the kernel's cache takes less time than
   * the way to the thread pool. It is not heeded where a write waits for a server or the disk.
   */
  async writeParts(position: number, parts: Buffer[], onThisThread = false): Promise<void> {
    const { bytesWritten } =
      onThisThread && this.#writesToCache()
        ? { bytesWritten: writevSync(this.handle.fd, parts, position) }
        : await this.handle.writev(parts, position);
    if (bytesWritten < totalLength(parts)) {
      await this.write(position + bytesWritten, join(parts).subarray(bytesWritten));
    }
  }

  truncate(length: number): Promise<void> {
    return this.handle.truncate(length);
  }

  sync(): Promise<void> {
    return sync(this.handle);
  }

  /** The bytes and the length, but not the times, which would cost the file system a commit. */
  syncData(): Promise<void> {
    return sync(this.handle, "datasync");
  }

  /** Synchronous, because it runs after every read and costs a tenth of the thread pool's round. */
  stamp(): Stamp {
    return stampOfDescriptor(this.handle.fd);
  }

  currentPath(): string | undefined {
    return currentPathOf(this.handle.fd);
  }

  /** Moves the file's time by a finer step than the kernel's tick, where we are allowed to. */
  async touch(): Promise<void> {
    const seconds = Math.max(Date.now(), this.stamp().mtimeMs + 1) / 1000;
    const cannot = ignoring("EPERM", "ENOTSUP", "ENOSYS", "ERR_ACCESS_DENIED");
    await this.setTimes(seconds, seconds).catch(cannot);
  }

  setTimes(accessed: TimeLike, modified: TimeLike): Promise<void> {
    return this.#orByName(
      () => this.handle.utimes(accessed, modified),
      (path) => utimes(path, accessed, modified),
    );
  }

  setMode(mode: number): Promise<void> {
    return this.#orByName(
      () => this.handle.chmod(mode),
      (path) => chmod(path, mode),
    );
  }

  /** Gives the file to the same people as another, whatever the umask, as far as we may. */
  async shareLike({ mode, uid, gid }: Ownership): Promise<void> {
    const own = this.stamp();
    if (own.uid !== uid || own.gid !== gid) {
      await this.handle
        .chown(uid, gid)
        .catch(() => this.handle.chown(-1, gid))
        .catch(() => undefined);
    }
    const wanted = mode & (this.stamp().gid === gid ? 0o7777 : 0o7757);
    if ((own.mode & 0o7777) !== wanted) await this.setMode(wanted).catch(() => undefined);
  }

  close(): Promise<void> {
    return this.handle.close();
  }

  #writesToCache(): boolean {
    this.#isLocal ??= this.path !== undefined && isLocal(this.path.toString());
    return this.#isLocal && !hasPermissionModel();
  }

  async #orByName(call: () => Promise<void>, byName: (path: SystemPath) => Promise<void>) {
    try {
      await call();
    } catch (error) {
      const { path } = this;
      if (!isForbidden(error) || !path || !sameFile(localDisk.stamp(path), this.stamp()))
        throw error;
      await byName(path);
    }
  }
}

/** Opens a file so that its writes can be made durable. An error repeats no misplaced secret. */
export async function openHandle(path: SystemPath, flags: number, mode?: number | string) {
  return open(path, await durableFlags(flags, path), mode).catch((error: unknown) => {
    throw withoutMisplacedText(error, path);
  });
}

/** The file system calls that crash safety rests on. Tests put a failing disk in its place. */
export const localDisk = {
  async open(path: SystemPath, flags: number | OpenFlags, mode?: number): Promise<DiskFile> {
    const asked = typeof flags === "number" ? flags : systemFlags(accessOf(flags));
    return new DiskFile(await openHandle(path, asked, mode), path);
  },

  stamp(path: SystemPath): Stamp | undefined {
    const status = statSync(path, { throwIfNoEntry: false });
    return status && stampOf(status, () => statSync(path, { throwIfNoEntry: false, bigint: true }));
  },

  /** Unlike `stamp`, it does not make Linux store a finer time at the file's next write. */
  has(path: SystemPath): boolean {
    return existsSync(path);
  },

  /** Frees the name at once. On Windows a removed file can keep it until its last reader closes. */
  async remove(path: SystemPath): Promise<void> {
    if (!isWindows()) return removeFile(path);
    const name = path.toString();
    const aside = joinPath(dirname(name), `.${randomBytes(8).toString("hex")}${extname(name)}`);
    await retryWhileInUse(() => rename(path, aside)).catch(ignoring("ENOENT"));
    await removeFile(aside);
  },

  /** Windows and its shares refuse to replace a file that is open, if only in a virus scanner. */
  async rename(from: SystemPath, to: SystemPath): Promise<void> {
    const path = to.toString();
    const mayBeShared = () => isWindows() || !isLocal(dirname(path));
    await retryWhileInUse(() => rename(from, to), mayBeShared).catch((error: unknown) => {
      if (!isInUse(error)) throw error;
      assertReplaceable(path);
      if (!mayBeShared()) throw error;
      const reason = "another program has it open, or it is read-only. Close it, and try again";
      throw Object.assign(cannotReplace(path, reason, codeOf(error)), { cause: error });
    });
  },

  /** Makes a folder's entries durable. Windows and some file systems have no way to ask. */
  async syncFolder(path: SystemPath): Promise<void> {
    const cannotAsk = ignoring("EACCES", "EINVAL", "EISDIR", "ENOTSUP", "EPERM");
    const folder = await open(path, "r").catch(cannotAsk);
    try {
      if (folder) await sync(folder).catch(cannotAsk);
    } finally {
      await folder?.close();
    }
  },
};

export type Disk = typeof localDisk;

/** For a name that is never used again. */
export async function removeFile(path: SystemPath): Promise<void> {
  await retryWhileInUse(() => unlink(path)).catch(ignoring("ENOENT"));
}

/** Lets a job fail before its work, where the rename at its end is sure to. */
export function assertReplaceable(realPath: string): void {
  if (!isMountedFile(realPath)) return;
  throw cannotReplace(realPath, "it is mounted by itself. Mount its folder instead", "EBUSY");
}

function cannotReplace(path: string, reason: string, code: string | undefined): Error {
  return Object.assign(new Error(`${quoted(path)} cannot be replaced: ${reason}.`), { code, path });
}

export function isPath(value: unknown): value is string | URL {
  return typeof value === "string" || value instanceof URL;
}

/** @param mustExist The caller never creates this path, so a missing one can be refused here. */
export function checkPath(name: string, value: unknown, mustExist = false): string {
  if (!isPath(value)) throw wrongType(name, "a path or a file URL", value);
  const isPlain = typeof value === "string" && !value.startsWith("file://");
  const path = isPlain ? value : fileURLToPath(value);
  refuseMisplacedText(path, mustExist);
  return path;
}
