import { MiB } from "../common/bytes.js";
import { fingerprintOf } from "../formats/fingerprint.js";
import type { CipherOptions } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { localDisk } from "../store/disk.js";
import { sameStamp } from "../store/stamp.js";
import type { Stamp } from "../store/stamp.js";
import { isOverATickOld } from "../store/journal/change-detector.js";
import { isWindows } from "../store/platform.js";
import { journalPathOf } from "../store/sidecar.js";
import type { Content } from "./content.js";
import { ignoreMissingPath, unlessMissing } from "./missing.js";
import { RangeQueue } from "./range-queue.js";
import { ServedFile } from "./served-file.js";

const MAX_KEPT = 64;
/** An open file caches several chunks, so a file with chunks larger than this is not kept open. */
const MAX_KEPT_CHUNK_SIZE = MiB;
/**
 * A file is shared for at most this long after it was opened, however busy it is. That limits how
 * late we notice a change that `stat` cannot show, such as a key service revoking access.
 */
const KEPT_MS = 1000;

interface KeptFile {
  file: ServedFile;
  /**
   * The options that opened the file. A server with a fixed secret passes this same object for
   * every request, so comparing identity saves computing a fingerprint.
   */
  options: Readonly<CipherOptions>;
  /** A hash of the secret and the context that opened it. */
  fingerprint: string;
  timer: NodeJS.Timeout;
}

/** Lets requests share an open file, for as long as opening it anew would give the same result. */
export class OpenFiles {
  readonly #kept = new Map<string, KeptFile>();
  readonly #queue: RangeQueue;

  /** @param threads The most threads that decrypt, this one included. */
  constructor(threads?: number) {
    this.#queue = new RangeQueue(threads);
  }

  /**
   * Calls `task` with the plaintext of the file at `realPath`, which stays open until the task
   * ends. It resolves to false, without calling `task`, if no regular file is there.
   * @param options If the same object is passed again, nothing in it may have changed.
   */
  async use(
    realPath: string,
    options: CipherOptions,
    task: (content: Content) => Promise<void>,
  ): Promise<boolean> {
    const stamp = unlessMissing(() => localDisk.stamp(realPath));
    if (!stamp?.isFile()) return false;
    // An open file is shared only if `stat` is sure to show any later change. That is not so within
    // a clock tick of the last change, or while a journal exists: a commit may change only that.
    const isAtRest = isOverATickOld(stamp, Date.now()) && !localDisk.stamp(journalPathOf(realPath));
    const file =
      (isAtRest ? this.#share(realPath, stamp, options) : undefined) ??
      (await this.#open(realPath, options, isAtRest ? stamp : undefined).catch(ignoreMissingPath));
    if (!file) return false;
    try {
      await task(file);
    } finally {
      file.release();
    }
    return true;
  }

  /**
   * Returns the already open file for `path`, if it is unchanged and was opened with this secret.
   */
  #share(path: string, stamp: Stamp, options: CipherOptions): ServedFile | undefined {
    const kept = this.#kept.get(path);
    if (!kept || !sameStamp(kept.file.stamp, stamp)) return undefined;
    const hasSameSecret =
      kept.options === options || kept.fingerprint === fingerprintOf(settingsFor(options, false));
    return hasSameSecret ? kept.file.retain() : undefined;
  }

  /**
   * Opens a file, and keeps it open for later requests if that is safe.
   * @param stamp The file's `stat` result from just before this call. Pass undefined if a later
   *   change to the file might not show in `stat`.
   */
  async #open(path: string, options: CipherOptions, stamp: Stamp | undefined) {
    const file = await ServedFile.open(path, options, this.#queue, stamp);
    // On Windows, nobody could replace a file while we kept it open.
    if (file.stamp && file.chunkSize <= MAX_KEPT_CHUNK_SIZE && !isWindows()) {
      this.#keep(path, file, options);
    }
    return file;
  }

  #keep(path: string, file: ServedFile, options: CipherOptions): void {
    this.#drop(path);
    const [oldest] = this.#kept.keys();
    if (oldest !== undefined && this.#kept.size === MAX_KEPT) this.#drop(oldest);
    const timer = setTimeout(() => this.#drop(path), KEPT_MS).unref();
    const fingerprint = fingerprintOf(file.settings);
    this.#kept.set(path, { file: file.retain(), options, fingerprint, timer });
  }

  #drop(path: string): void {
    const kept = this.#kept.get(path);
    if (!kept) return;
    this.#kept.delete(path);
    clearTimeout(kept.timer);
    kept.file.release();
  }
}
