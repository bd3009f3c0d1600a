import { fstatSync, statSync } from "node:fs";
import type { Stats } from "node:fs";
import { open, unlink } from "node:fs/promises";
import type { FileHandle } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { wrongType } from "../common/arguments.js";
import { MiB, totalLength } from "../common/bytes.js";
import { ignoring } from "../common/errors.js";

/** Node refuses a single read or write of 2 GiB or more. */
const MAX_TRANSFER = 1024 * MiB;

export type Ownership = Pick<Stats, "mode" | "uid" | "gid">;

/** Enough of a file's status to tell that it is another file, or has been written to. */
export type Stamp = Pick<
  Stats,
  "dev" | "ino" | "size" | "mtimeMs" | "ctimeMs" | "nlink" | "isFile"
> &
  Ownership;

export function sameStamp(a: Stamp | undefined, b: Stamp | undefined): boolean {
  return (
    a?.ino === b?.ino &&
    a?.size === b?.size &&
    a?.mtimeMs === b?.mtimeMs &&
    a?.ctimeMs === b?.ctimeMs
  );
}

/** An open file whose reads and writes are never partial. */
export class DiskFile {
  constructor(readonly handle: FileHandle) {}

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

  async write(position: number | null, data: Buffer): Promise<void> {
    for (let done = 0; done < data.length;) {
      const count = Math.min(data.length - done, MAX_TRANSFER);
      const at = position === null ? null : position + done;
      done += (await this.handle.write(data, done, count, at)).bytesWritten;
    }
  }

  async writeParts(position: number, parts: Buffer[]): Promise<void> {
    const { bytesWritten } = await this.handle.writev(parts, position);
    if (bytesWritten < totalLength(parts)) {
      await this.write(position + bytesWritten, Buffer.concat(parts).subarray(bytesWritten));
    }
  }

  truncate(length: number): Promise<void> {
    return this.handle.truncate(length);
  }

  sync(): Promise<void> {
    return this.handle.sync();
  }

  /** Synchronous, because it runs after every read and costs a tenth of the thread pool's round. */
  stamp(): Stamp {
    return fstatSync(this.handle.fd);
  }

  /** Moves the file's time by a finer step than the kernel's tick, where we are allowed to. */
  async touch(): Promise<void> {
    const seconds = Math.max(Date.now(), this.stamp().mtimeMs + 1) / 1000;
    await this.handle.utimes(seconds, seconds).catch(ignoring("EPERM", "ENOTSUP", "ENOSYS"));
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
    if ((own.mode & 0o7777) !== wanted) await this.handle.chmod(wanted).catch(() => undefined);
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}

/** The file system calls that crash safety rests on. Tests put a failing disk in its place. */
export const localDisk = {
  async open(path: string, flags: number | string, mode?: number): Promise<DiskFile> {
    return new DiskFile(await open(path, flags, mode));
  },

  stamp(path: string): Stamp | undefined {
    return statSync(path, { throwIfNoEntry: false });
  },

  async remove(path: string): Promise<void> {
    await unlink(path).catch(ignoring("ENOENT"));
  },

  /** Makes a folder's entries durable. Windows and some file systems have no way to ask. */
  async syncFolder(path: string): Promise<void> {
    const cannotAsk = ignoring("EACCES", "EINVAL", "EISDIR", "ENOTSUP", "EPERM");
    const folder = await open(path, "r").catch(cannotAsk);
    try {
      await folder?.sync().catch(cannotAsk);
    } finally {
      await folder?.close();
    }
  },
};

export type Disk = typeof localDisk;

export function isPath(value: unknown): value is string | URL {
  return typeof value === "string" || value instanceof URL;
}

export function checkPath(name: string, value: unknown): string {
  if (!isPath(value)) throw wrongType(name, "a path or a file URL", value);
  return typeof value === "string" && !value.startsWith("file://") ? value : fileURLToPath(value);
}
