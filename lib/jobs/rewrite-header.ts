import { dirname } from "node:path";
import { hasCode, undoOnFailure, unsupported, withAdvice } from "../common/errors.js";
import { sealed } from "../formats/sealed/sealed.js";
import { assertHeader } from "../formats/table.js";
import { checkPath, isPath, localDisk } from "../store/disk.js";
import { sameFile } from "../store/stamp.js";
import type { DiskFile } from "../store/disk.js";
import type { Stamp } from "../store/stamp.js";
import { realPathOf, systemPath } from "../store/file-names.js";
import { accessOf } from "../store/flags.js";
import { isCrashSafe, isWritable } from "../store/store.js";
import type { WritableStore } from "../store/store.js";
import { openSource } from "../streams/source.js";
import type { StreamSource } from "../streams/source.js";
import { hasCarriedTime, timeArguments } from "./io/attributes.js";
import { withOpenable } from "./io/raw-path.js";
import { withFolderKept, withOwnerWrite } from "./io/write-access.js";
import { carryTime } from "./update/carry-time.js";

/** A function that returns the new header, or undefined to leave the old one. */
type Rewrite = (header: Buffer) => Promise<Buffer | undefined>;

interface Options {
  signal?: AbortSignal | undefined;
  /** Whether to keep the mtime. By default it is kept only if it was copied from another file. */
  times?: "keep" | "fresh" | undefined;
  /** A job that rewrites many files passes one object for all, so they share folder listings. */
  job?: object;
}

interface Outcome {
  changed: boolean;
  keptTime: boolean;
  /** The number of hard links to the file. */
  links: number;
}

/**
 * Replaces the header of a Sealed file in one commit. A file that its owner has made read-only is
 * changed too, and keeps its permissions.
 */
export async function rewriteHeader(
  source: StreamSource,
  options: Options,
  rewrite: Rewrite,
): Promise<Outcome> {
  const path = isPath(source) ? checkPath("source", source, true) : undefined;
  const before = path === undefined ? undefined : localDisk.stamp(systemPath(path));
  const run = () =>
    withStore(source, options, (store) => commitHeader(store, before, options, rewrite));
  if (path === undefined || !before?.isFile()) return run();
  const realPath = realPathOf(path);
  return withFolderKept(dirname(realPath), options.times, async () => {
    const outcome = await withOwnerWrite(realPath, run);
    // A kept mtime may have been in the future when it was copied, and be in the past now. It then
    // looks like the time of an ordinary write, and the next rekey would not keep it. `carryTime`
    // makes it recognisable as a copied time again.
    const after = outcome.keptTime ? localDisk.stamp(systemPath(realPath)) : undefined;
    const looksWritten = after && sameFile(after, before) && !hasCarriedTime(after);
    if (looksWritten && hasCarriedTime(before) && before.nlink === 1)
      await carryTime(realPath, before, true);
    return outcome;
  });
}

function withStore<T>(
  source: StreamSource,
  { job }: Options,
  task: (store: WritableStore) => Promise<T>,
) {
  return withOpenable(source, "r+", async (file) => {
    const { store, discard } = await openSource(file, { ...accessOf("r+"), job }, true);
    const result = await undoOnFailure(async () => {
      if (!isWritable(store)) throw unsupported("The file is not open for writing.");
      return task(store);
    }, discard);
    await discard();
    return result;
  });
}

/**
 * Writes the new header through the journal.
 * @param before The file's status from before we made it writable. `hasCarriedTime` compares the
 *   mtime with the ctime, and our chmod has changed the ctime.
 */
async function commitHeader(
  store: WritableStore,
  before: Stamp | undefined,
  { signal, times }: Options,
  rewrite: Rewrite,
): Promise<Outcome> {
  const header = await store.read(0, sealed.headerSize);
  assertHeader(sealed, header);
  const rewritten = await rewrite(header);
  signal?.throwIfAborted();
  // The mtime to restore is read now, while we hold the lock. An earlier reading could predate
  // another writer's commit, and restoring it would hide that commit.
  const status = store.file?.stamp();
  const isCarried = status && hasCarriedTime(before?.mtimeMs === status.mtimeMs ? before : status);
  const kept = times === "keep" || (times === undefined && isCarried) ? status : undefined;
  // Only the owner can restore the mtime afterwards. For anyone else, try it now with the file's
  // existing times, so that a refusal comes before the header is changed.
  if (rewritten && kept && kept.uid !== process.geteuid?.()) await setTimes(store.file, kept);
  // After a crash the journal may hold a newer header than the file does, so it is applied first.
  if (isCrashSafe(store)) await store.recover();
  const links = status?.nlink ?? 1;
  if (!rewritten) return { changed: false, keptTime: false, links };
  await store.write(0, [rewritten]);
  await store.commit();
  if (kept) {
    await setTimes(store.file, kept);
    await store.file?.sync();
  }
  return { changed: true, keptTime: kept !== undefined, links };
}

async function setTimes(file: DiskFile | undefined, status: Stamp): Promise<void> {
  try {
    await file?.setTimes(...timeArguments(status));
  } catch (error) {
    if (!hasCode(error, "EPERM")) throw error;
    const problem = "Its date would be lost, since only the file's owner can put that back.";
    const refusal = unsupported(`${problem} Pass times: "fresh" to go ahead.`);
    throw withAdvice(refusal, { problem, remedies: [{ option: "freshTimes" }] });
  }
}
