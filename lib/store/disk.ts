import { randomBytes } from "node:crypto";
import { existsSync, fstatSync, readSync, statSync, writevSync } from "node:fs";
import type { Stats, TimeLike } from "node:fs";
import { chmod, open, rename, unlink, utimes } from "node:fs/promises";
import type { FileHandle } from "node:fs/promises";
import { devNull } from "node:os";
import { dirname, extname, join as joinPath } from "node:path";
import { fileURLToPath } from "node:url";
import { wrongType } from "../common/checks/arguments.js";
import { join, MiB, totalLength } from "../common/bytes.js";
import { codeOf, ignoring, tryOrUndefined } from "../common/errors.js";
import { quoted } from "../common/text/quoting.js";
import { accessOf, systemFlags } from "./flags.js";
import type { OpenFlags } from "./flags.js";
import { refuseMisplacedText, withoutMisplacedText } from "./misplaced-text.js";
import {
  hasPermissionModel,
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

/** Node refuses a single read or write of 2 GiB or more. */
const MAX_TRANSFER = 1024 * MiB;

/** In a folder with this bit in its mode, such as /tmp, users cannot remove each other's files. */
export const STICKY = 0o1000;

/** Node needs a path that is not valid UTF-8 as a Buffer. */
type SystemPath = string | Buffer;

export type Ownership = Pick<Stats, "mode" | "uid" | "gid">;

export function stampOfDescriptor(fd: number): Stamp {
  try {
    return stampOf(fstatSync(fd), () => fstatSync(fd, { bigint: true }));
  } catch (error) {
    // On Windows, `fstat` can fail for a standard stream that works. It is treated as a device.
    const device = isWindows() && fd >= 0 && fd <= 2 && localDisk.stamp(devNull);
    if (device) return device;
    throw error;
  }
}

/** Returns the path of an open file or folder after any rename, or undefined if that is unknown. */
export function currentPathOf(fd: number): string | undefined {
  const path = pathOfDescriptor(fd);
  const found = path === undefined ? undefined : tryOrUndefined(() => localDisk.stamp(path));
  return sameFile(found, stampOfDescriptor(fd)) ? path : undefined;
}

/** An open file. Its reads and writes are repeated until all bytes have been transferred. */
export class DiskFile {
  #isLocal: boolean | undefined;

  /**
   * @param path This is used in messages, and for calls that Node's permission model allows only by
   * name.
   */
  constructor(
    readonly handle: FileHandle,
    readonly path?: SystemPath,
  ) {}

  /**
   * Fills `target` unless the file ends first, and returns the part that was filled. A position of
   * `null` reads on from the last read, as a pipe requires.
   */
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

  /** Reads synchronously, which suits a few cached bytes. Bytes past the end read as zeros. */
  readNow(position: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.fill(0, readSync(this.handle.fd, bytes, 0, length, position));
  }

  /** Returns whether the file has this size. It reads across the end, and so needs no `stat`. */
  hasSize(size: number): boolean {
    const position = Math.max(0, size - 1);
    return position + readSync(this.handle.fd, Buffer.allocUnsafe(2), 0, 2, position) === size;
  }

  /**
   * Returns true if the system says that the file is at `path`. False can also mean that only a
   * `stat` could tell, as when another machine may have moved the file.
   */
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
   * Writes the parts one after another, starting at `position`.
   * @param onThisThread Asks for a synchronous write, which is faster than the thread pool if it is
   * small. The request is ignored where a write would wait for a server or for the disk.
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

  /** Makes the bytes and the length durable. It skips the file's times, which makes it cheaper. */
  syncData(): Promise<void> {
    return sync(this.handle, "datasync");
  }

  /**
   * Returns the file's status from `fstat`. The call is synchronous, because it runs after every
   * read and an asynchronous one costs ten times more.
   */
  stamp(): Stamp {
    return stampOfDescriptor(this.handle.fd);
  }

  currentPath(): string | undefined {
    return currentPathOf(this.handle.fd);
  }

  /**
   * Advances the file's modification time, even within one tick of the kernel's clock. It does
   * nothing if this process may not set the time.
   */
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

  /**
   * Copies another file's owner, group and mode, as far as this process may. If the group cannot be
   * copied, the file's own group gets no write permission.
   */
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

  /** Returns whether a write ends in this machine's page cache, and so never waits for long. */
  #writesToCache(): boolean {
    this.#isLocal ??= this.path !== undefined && isLocal(this.path.toString());
    return this.#isLocal && !hasPermissionModel();
  }

  /** Runs `call`. If Node's permission model forbids it, this runs `byName` on the file's path. */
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

/**
 * Opens a file so that its writes can be made durable. If the path looks like a secret that was
 * passed by mistake, an error does not repeat it.
 */
export async function openHandle(path: SystemPath, flags: number, mode?: number | string) {
  return open(path, await durableFlags(flags, path), mode).catch((error: unknown) => {
    throw withoutMisplacedText(error, path);
  });
}

/** Crash safety depends on these file system calls. Tests replace them with a disk that fails. */
export const localDisk = {
  async open(path: SystemPath, flags: number | OpenFlags, mode?: number): Promise<DiskFile> {
    const asked = typeof flags === "number" ? flags : systemFlags(accessOf(flags));
    return new DiskFile(await openHandle(path, asked, mode), path);
  },

  stamp(path: SystemPath): Stamp | undefined {
    const status = statSync(path, { throwIfNoEntry: false });
    return status && stampOf(status, () => statSync(path, { throwIfNoEntry: false, bigint: true }));
  },

  /**
   * Returns whether the path exists, without calling `stat`. After a `stat`, Linux records a more
   * precise mtime at the file's next write, which makes the next fsync slower.
   */
  has(path: SystemPath): boolean {
    return existsSync(path);
  },

  /**
   * Removes a file so that its name is free at once. On Windows a removed file can keep its name
   * until its last reader closes, so there it is renamed first.
   */
  async remove(path: SystemPath): Promise<void> {
    if (!isWindows()) return removeFile(path);
    const name = path.toString();
    const aside = joinPath(dirname(name), `.${randomBytes(8).toString("hex")}${extname(name)}`);
    await retryWhileInUse(() => rename(path, aside)).catch(ignoring("ENOENT"));
    await removeFile(aside);
  },

  /**
   * Renames a file over another. Windows and its shares refuse that while any program has the
   * target open, even a virus scanner, so this retries for a while.
   */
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

  /**
   * Makes a folder's entries durable. It does nothing where the system has no way to, as on
   * Windows.
   */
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

/** Removes a file if it exists. Windows may not free the name at once, so do not use it again. */
export async function removeFile(path: SystemPath): Promise<void> {
  await retryWhileInUse(() => unlink(path)).catch(ignoring("ENOENT"));
}

/** Throws if no rename can replace this file, so that a job can fail before it does its work. */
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

/**
 * Checks an argument that must be a path or a file URL, and returns it as a path.
 * @param mustExist Pass true if the caller never creates the file. Text that looks like a misplaced
 * secret is then refused unless such a file exists.
 */
export function checkPath(name: string, value: unknown, mustExist = false): string {
  if (!isPath(value)) throw wrongType(name, "a path or a file URL", value);
  const isPlain = typeof value === "string" && !value.startsWith("file://");
  const path = isPlain ? value : fileURLToPath(value);
  refuseMisplacedText(path, mustExist);
  return path;
}
