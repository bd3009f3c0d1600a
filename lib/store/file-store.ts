import { fstatSync } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { MiB, totalLength, join } from "../common/bytes.js";
import { hasCode, undoOnFailure, unsupported } from "../common/errors.js";
import { DiskFile, openHandle } from "./disk.js";
import { systemFlags } from "./flags.js";
import type { Access } from "./flags.js";
import { accessOfHandle, assertWritesInPlace } from "./handle-mode.js";
import type { HandleAccess } from "./handle-mode.js";
import { textOfStamp } from "./stamp.js";
import type { DirectStore, Revision, WritableStore } from "./store.js";

/** A store over a file, pipe or device. It takes no lock and keeps no journal. */
export class FileStore implements WritableStore, DirectStore {
  readonly file: DiskFile;
  readonly readable: boolean;
  readonly writable: boolean;
  readonly seekable: boolean;
  /** This many bytes have been read from or written to a pipe or terminal. */
  #transferred = 0;
  /**
   * If this is false, the handle may be read-only or in append mode, and the first write or
   * truncate tests for that.
   */
  #isModeKnown: boolean;

  /**
   * @param opened This says how the library opened the file. A user's own handle comes without it.
   */
  constructor(handle: FileHandle, opened?: { path: string; access: HandleAccess }) {
    const status = fstatSync(handle.fd);
    this.seekable = !(status.isFIFO() || status.isSocket() || status.isCharacterDevice());
    this.file = new DiskFile(handle, opened?.path);
    const access = opened?.access ?? accessOfHandle(handle.fd, this.seekable);
    this.readable = access?.read ?? true;
    this.writable = access?.write ?? true;
    this.#isModeKnown = access !== undefined;
  }

  static async open(path: string, access: Access): Promise<FileStore> {
    const handle = await openHandle(path, systemFlags(access), access.mode);
    return undoOnFailure(
      async () => new FileStore(handle, { path, access }),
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
    // A large request is cut to the file's size first, so that no needless memory is allocated.
    const count =
      length > MiB ? Math.min(length, Math.max(0, this.file.stamp().size - position)) : length;
    return this.file.read(position, scratch?.subarray(0, count) ?? Buffer.allocUnsafeSlow(count));
  }

  async readDirectly(task: (file: DiskFile) => Promise<void>): Promise<boolean> {
    await task(this.file);
    return true;
  }

  async write(position: number, parts: Buffer[]): Promise<void> {
    this.#beforeChange();
    const only = parts.length === 1 ? parts[0] : undefined;
    if (this.seekable) {
      return only ? this.file.write(position, only) : this.file.writeParts(position, parts);
    }
    this.#assertInOrder(position);
    await this.file.write(null, only ?? join(parts));
    this.#transferred += totalLength(parts);
  }

  async truncate(length: number): Promise<void> {
    this.#beforeChange();
    await this.file.truncate(length);
  }

  async size(): Promise<number> {
    return this.seekable ? this.file.stamp().size : this.#transferred;
  }

  async revision(): Promise<Revision> {
    const stamp = this.file.stamp();
    return { id: textOfStamp(stamp), modified: new Date(stamp.mtimeMs) };
  }

  async commit(): Promise<void> {
    if (!this.seekable) return;
    await this.file.sync().catch((error: unknown) => {
      // Windows refuses to sync a read-only handle, which has nothing to sync.
      if (this.#isModeKnown || !hasCode(error, "EPERM")) throw error;
    });
  }

  close(): Promise<void> {
    return this.file.close();
  }

  abort(): Promise<void> {
    return this.file.close();
  }

  #beforeChange(): void {
    if (!this.#isModeKnown) assertWritesInPlace(this.file.handle.fd);
    this.#isModeKnown = true;
  }

  #assertInOrder(position: number): void {
    if (position !== this.#transferred) throw unsupported("A pipe or terminal cannot seek.");
  }
}

export function isFileHandle(value: unknown): value is FileHandle {
  const handle = value as Partial<FileHandle> | null | undefined;
  return typeof handle?.fd === "number" && typeof handle.stat === "function";
}
