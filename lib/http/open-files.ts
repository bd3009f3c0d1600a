import { MiB } from "../common/bytes.js";
import { fingerprintOf } from "../formats/fingerprint.js";
import type { CipherOptions } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { checkThreads } from "../jobs/parallel/workers.js";
import { localDisk, sameFile, sameStamp } from "../store/disk.js";
import type { Stamp } from "../store/disk.js";
import { isOverATickOld } from "../store/journal/change-detector.js";
import { isLocal, isWindows } from "../store/platform.js";
import { journalPathOf } from "../store/sidecar.js";
import { AesStream } from "../streams/aes-stream.js";
import { openCipherStore } from "../streams/open.js";
import { isMissing, unlessMissing } from "./missing.js";

const MAX_KEPT = 64;
/** An open stream holds several chunks in memory. */
const MAX_KEPT_CHUNK_SIZE = MiB;
/**
 * Counted from the open, however busy the file is. That bounds how late we learn of what no status
 * shows, such as a key service that has begun to refuse.
 */
const KEPT_MS = 1000;

interface OpenFile {
  stream: AesStream;
  /** What opened it. A server with one secret always brings this very object. */
  options: Readonly<CipherOptions>;
  fingerprint: string;
  /** The requests that read it, and one more while it is kept. The last to leave closes it. */
  users: number;
}

/** Lets requests share a stream, for as long as opening the file anew would give the same. */
export class OpenFiles {
  readonly #kept = new Map<string, { file: OpenFile; stamp: Stamp; timer: NodeJS.Timeout }>();

  constructor(readonly threads?: number) {
    checkThreads(threads);
  }

  /**
   * Lends `task` a stream of what is at `realPath` now. False if that is no regular file.
   * @param options If it is passed again, nothing in it may have changed.
   */
  async use(
    realPath: string,
    options: CipherOptions,
    task: (stream: AesStream) => Promise<void>,
  ): Promise<boolean> {
    const stamp = unlessMissing(() => localDisk.stamp(realPath));
    if (!stamp?.isFile()) return false;
    // Under a journal, a commit need not show in the file's own status.
    const isAtRest = isOverATickOld(stamp, Date.now()) && !localDisk.stamp(journalPathOf(realPath));
    const file =
      (isAtRest ? this.#share(realPath, stamp, options) : undefined) ??
      (await this.#open(realPath, options, isAtRest ? stamp : undefined).catch(isMissing));
    if (!file) return false;
    try {
      await task(file.stream);
    } finally {
      leave(file);
    }
    return true;
  }

  #share(path: string, stamp: Stamp, options: CipherOptions): OpenFile | undefined {
    const kept = this.#kept.get(path);
    if (!kept || !isUnchanged(kept.stamp, stamp)) return undefined;
    const { file } = kept;
    if (file.options !== options && file.fingerprint !== fingerprintOf(settingsFor(options, false)))
      return undefined;
    file.users++;
    return file;
  }

  /** @param stamp The file's status just before, if any later change is sure to alter it. */
  async #open(path: string, options: CipherOptions, stamp: Stamp | undefined): Promise<OpenFile> {
    const store = await openCipherStore(path, { ...options, allowAppends: true });
    const fingerprint = fingerprintOf(store.settings);
    const file = { stream: new AesStream(store), options, fingerprint, users: 1 };
    const isLight = (await file.stream.getChunkSize()) <= MAX_KEPT_CHUNK_SIZE;
    if (stamp && isLight && mayKeep(path) && isUnchanged(stamp, store.base.file?.stamp())) {
      this.#keep(path, file, stamp);
    }
    return file;
  }

  #keep(path: string, file: OpenFile, stamp: Stamp): void {
    this.#drop(path);
    const [oldest] = this.#kept.keys();
    if (oldest !== undefined && this.#kept.size === MAX_KEPT) this.#drop(oldest);
    file.users++;
    const timer = setTimeout(() => this.#drop(path), KEPT_MS).unref();
    this.#kept.set(path, { file, stamp, timer });
  }

  #drop(path: string): void {
    const kept = this.#kept.get(path);
    if (!kept) return;
    this.#kept.delete(path);
    clearTimeout(kept.timer);
    leave(kept.file);
  }
}

function leave(file: OpenFile): void {
  if (--file.users === 0) void file.stream.abort();
}

/** Windows cannot replace an open file, and over a network only an open gets a fresh status. */
function mayKeep(realPath: string): boolean {
  return !isWindows() && isLocal(realPath);
}

function isUnchanged(before: Stamp, now: Stamp | undefined): boolean {
  return sameFile(before, now) && sameStamp(before, now);
}
