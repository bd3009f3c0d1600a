import { constants, fstatSync, readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import type { FileHandle } from "node:fs/promises";
import { MiB, totalLength, join } from "../common/bytes.js";
import { undoOnFailure, unsupported } from "../common/errors.js";
import { DiskFile } from "./disk.js";
import { systemFlags } from "./flags.js";
import type { Access } from "./flags.js";
import type { Revision, WritableStore } from "./store.js";

type HandleAccess = Pick<Access, "read" | "write">;

/** A file, pipe or device as it is: no lock and no journal. */
export class FileStore implements WritableStore {
  readonly file: DiskFile;
  readonly readable: boolean;
  readonly writable: boolean;
  readonly seekable: boolean;
  /** How far a pipe or terminal has come. */
  #transferred = 0;

  constructor(handle: FileHandle, access?: HandleAccess) {
    const status = fstatSync(handle.fd);
    this.seekable = !(status.isFIFO() || status.isSocket() || status.isCharacterDevice());
    this.file = new DiskFile(handle);
    ({ read: this.readable, write: this.writable } =
      access ?? accessOfHandle(handle, !this.seekable));
  }

  static async open(path: string, access: Access): Promise<FileStore> {
    const handle = await open(path, systemFlags(access));
    return undoOnFailure(
      async () => new FileStore(handle, access),
      () => handle.close(),
    );
  }

  async read(position: number, length: number, scratch?: Buffer): Promise<Buffer> {
    if (!this.seekable) {
      this.#assertInOrder(position);
      const bytes = await this.file.read(null, Buffer.alloc(length));
      this.#transferred += bytes.length;
      return bytes;
    }
    // A request for more than the file holds must not be what is allocated.
    const count =
      length > MiB ? Math.min(length, Math.max(0, this.file.stamp().size - position)) : length;
    return this.file.read(position, scratch?.subarray(0, count) ?? Buffer.allocUnsafeSlow(count));
  }

  async readDirectly(task: (file: DiskFile) => Promise<void>): Promise<boolean> {
    await task(this.file);
    return true;
  }

  async write(position: number, parts: Buffer[]): Promise<void> {
    const only = parts.length === 1 ? parts[0] : undefined;
    if (this.seekable) {
      return only ? this.file.write(position, only) : this.file.writeParts(position, parts);
    }
    this.#assertInOrder(position);
    await this.file.write(null, only ?? join(parts));
    this.#transferred += totalLength(parts);
  }

  truncate(length: number): Promise<void> {
    return this.file.truncate(length);
  }

  async size(): Promise<number> {
    return this.seekable ? this.file.stamp().size : this.#transferred;
  }

  async revision(): Promise<Revision> {
    const { ino, size, mtimeMs, ctimeMs } = this.file.stamp();
    return { id: [ino, size, mtimeMs, ctimeMs].join(), modified: new Date(mtimeMs) };
  }

  async commit(): Promise<void> {
    if (this.seekable) await this.file.sync();
  }

  close(): Promise<void> {
    return this.file.close();
  }

  abort(): Promise<void> {
    return this.file.close();
  }

  #assertInOrder(position: number): void {
    if (position !== this.#transferred) throw unsupported("A pipe or terminal cannot seek.");
  }
}

export function isFileHandle(value: unknown): value is FileHandle {
  const handle = value as Partial<FileHandle> | null | undefined;
  return typeof handle?.fd === "number" && typeof handle.stat === "function";
}

/** Only Linux shows how a descriptor was opened. Elsewhere the system refuses what it must. */
function accessOfHandle(handle: FileHandle, isPipe: boolean): HandleAccess {
  let flags: number;
  try {
    const info = readFileSync(`/proc/self/fdinfo/${handle.fd}`, "latin1");
    flags = parseInt(/^flags:\s*(\d+)/m.exec(info)?.[1] ?? "2", 8);
  } catch {
    return { read: true, write: true };
  }
  if (flags & constants.O_APPEND && !isPipe) {
    throw unsupported(
      'The handle is in append mode, where the position of a write is ignored. Open it with "r+".',
    );
  }
  const mode = flags & (constants.O_WRONLY | constants.O_RDWR);
  return { read: mode !== constants.O_WRONLY, write: mode !== constants.O_RDONLY };
}
