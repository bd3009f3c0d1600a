import { fstatSync, readFileSync, constants } from "node:fs";
import { open } from "node:fs/promises";
import type { FileHandle } from "node:fs/promises";
import { wrongType } from "../common/arguments.js";
import { MiB } from "../common/bytes.js";
import { undoOnFailure, unsupported } from "../common/errors.js";
import { checkPath, DiskFile } from "../store/disk.js";
import { accessOf, systemFlags } from "../store/flags.js";
import type { Access, OpenFlags } from "../store/flags.js";
import { appends, revision } from "./internal.js";
import type { Revision } from "./internal.js";
import { ManagedStream } from "./managed-stream.js";

type HandleAccess = Pick<Access, "read" | "write" | "append">;

/** A stream over a file handle, which it closes with itself. */
export class FileStream extends ManagedStream {
  /** @internal */
  readonly file: DiskFile;
  readonly #access: HandleAccess;
  /** How far a pipe or terminal has come. Undefined for a file that can seek. */
  #progress: number | undefined;

  /** @param handle Not opened with `"a"`: Linux ignores the position of such a handle's writes. */
  constructor(handle: FileHandle);
  /** @internal */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- only one of them is public
  constructor(handle: FileHandle, access: HandleAccess);
  constructor(handle: FileHandle, access?: HandleAccess) {
    super();
    if (!isFileHandle(handle)) throw wrongType("handle", "a FileHandle of node:fs", handle);
    const status = fstatSync(handle.fd);
    const isPipe = status.isFIFO() || status.isSocket() || status.isCharacterDevice();
    this.file = new DiskFile(handle);
    this.#access = access ?? accessOfHandle(handle, isPipe);
    this.#progress = isPipe ? 0 : undefined;
  }

  /** Opens a file. With `"a"` the cursor starts at the end, and `write` always appends. */
  static async open(path: string | URL, flags: OpenFlags = "r"): Promise<FileStream> {
    const access = accessOf(flags);
    const stream = await openFileStream(checkPath("path", path), access);
    if (access.append) {
      await undoOnFailure(
        () => stream.seek(0, "end"),
        () => stream.abort(),
      );
    }
    return stream;
  }

  override canRead(): boolean {
    return this.#access.read;
  }

  override canWrite(): boolean {
    return this.#access.write;
  }

  override canSeek(): boolean {
    return this.#progress === undefined;
  }

  /** @internal */
  protected override async load(position: number, length: number, scratch?: Buffer) {
    if (this.#progress !== undefined) {
      this.#assertInOrder(position);
      const bytes = await this.file.read(null, Buffer.alloc(length));
      this.#progress += bytes.length;
      return bytes;
    }
    // A request for more than the file holds must not be what is allocated.
    const count = length > MiB ? Math.min(length, Math.max(0, this.#size() - position)) : length;
    return this.file.read(position, scratch?.subarray(0, count) ?? Buffer.allocUnsafeSlow(count));
  }

  /** @internal */
  protected override async store(position: number, data: Buffer): Promise<void> {
    if (this.#progress === undefined) return this.file.write(position, data);
    this.#assertInOrder(position);
    await this.file.write(null, data);
    this.#progress += data.length;
  }

  /** @internal */
  protected override resize(length: number): Promise<void> {
    return this.file.truncate(length);
  }

  /** @internal */
  protected override async measure(): Promise<number> {
    return this.#progress ?? this.#size();
  }

  /** @internal */
  protected override async commit(): Promise<void> {
    if (this.canSeek()) await this.file.sync();
  }

  /** @internal */
  protected override dispose(): Promise<void> {
    return this.file.close();
  }

  /** @internal */
  override [appends](): boolean {
    return this.#access.append;
  }

  /** @internal */
  override async [revision](): Promise<Revision> {
    const { ino, size, mtimeMs, ctimeMs } = this.file.stamp();
    return { id: [ino, size, mtimeMs, ctimeMs].join(), modified: new Date(mtimeMs) };
  }

  #size(): number {
    return this.file.stamp().size;
  }

  #assertInOrder(position: number): void {
    if (position !== this.#progress) throw unsupported("A pipe or terminal cannot seek.");
  }
}

export async function openFileStream(path: string, access: Access): Promise<FileStream> {
  const handle = await open(path, systemFlags(access));
  return undoOnFailure(
    async () => new FileStream(handle, access),
    () => handle.close(),
  );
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
    return { read: true, write: true, append: false };
  }
  if (flags & constants.O_APPEND && !isPipe) {
    throw unsupported(
      'The handle is in append mode, where the position of a write is ignored. Open it with "r+".',
    );
  }
  const mode = flags & (constants.O_WRONLY | constants.O_RDWR);
  return { read: mode !== constants.O_WRONLY, write: mode !== constants.O_RDONLY, append: false };
}
