import { checkBoolean, wrongType } from "../common/arguments.js";
import { badOption, undoOnFailure, unsupported } from "../common/errors.js";
import { Queue } from "../common/queue.js";
import { rekeyHeader, rekeyHeaderIfDue } from "../formats/sealed/rekey.js";
import type { SlotChange } from "../formats/sealed/rekey.js";
import { sealed } from "../formats/sealed/sealed.js";
import { refuseForeignOptions } from "../formats/settings.js";
import type { Settings } from "../formats/settings.js";
import { assertHeader, settingsFor } from "../formats/table.js";
import { assertChoosable, limitAllowing } from "../keys/password.js";
import { toSecret, wrappersOf } from "../keys/secret.js";
import type { Key } from "../keys/secret.js";
import { checkPath } from "../store/disk.js";
import { accessOf } from "../store/flags.js";
import { isWritable } from "../store/store.js";
import { openSource } from "../streams/source.js";
import type { StreamSource } from "../streams/source.js";
import type { JobOptions } from "../streams/transforms.js";
import { forEachFile } from "./folders/each-file.js";
import type { DirectoryReport } from "./folders/mirror.js";
import { walkEncrypted } from "./folders/walk.js";
import { withOpenable } from "./io/raw-path.js";
import { statusAt } from "./io/target-path.js";

/** `key` or `password` must open the file now. By default the new secret takes its place. */
export interface RekeyOptions extends JobOptions {
  newKey?: Key;
  newPassword?: string;
  /** Keep the current secret, and add the new one beside it. A file has room for two. */
  add?: boolean;
  /** Remove the secret that you give. The file must have another. */
  remove?: boolean;
  /** Remove the file's other secret, which you need not know. */
  removeOther?: boolean;
}

export interface RekeyDirectoryOptions extends RekeyOptions {
  /** Counts files, since each takes the same time. */
  onProgress?: (done: number, total: number) => void;
}

/**
 * Changes the secrets of a Sealed file by rewriting its header alone. The file key stays, so an
 * old copy of the header and its secret still open the file; `convertFile` ends that.
 */
export async function rekeyFile(source: StreamSource, options: RekeyOptions): Promise<void> {
  const current = currentOf(options);
  const change = changeOf(options, current);
  await rewriteHeader(source, options, (header) => rekeyHeader(header, current, change));
}

/**
 * As `rekeyFile`, for each `.enc` file below `folder`. A file that is as asked for already is left
 * alone and counted as `existing`, so a run that was cut off can be repeated.
 */
export async function rekeyDirectory(
  folder: string | URL,
  options: RekeyDirectoryOptions,
): Promise<DirectoryReport> {
  const rekeyAll = resumableRekey(options);
  const { signal } = options;
  const tree = await walkEncrypted(checkPath("folder", folder), { format: sealed, signal });
  const report = await rekeyAll(tree.files.map(({ path }) => path));
  const problems = tree.problems.concat(report.problems).sort((a, b) => (a.path < b.path ? -1 : 1));
  return { ...report, problems, ...(tree.ignored > 0 && { ignored: tree.ignored }) };
}

/** Checks the options, and returns what `rekeyDirectory` does with a list of files. */
export function resumableRekey(options: RekeyDirectoryOptions) {
  const current = currentOf(options);
  // Or a second run would refuse the files of the first.
  current.maxScryptCost ??= limitAllowing(current.scryptCost);
  const change = changeOf(options, current);
  const rekey = (header: Buffer) => rekeyHeaderIfDue(header, current, change);
  const { signal, onProgress } = options;

  return async (paths: string[]): Promise<DirectoryReport> => {
    const files = paths.map((path) => ({ path, size: 1 }));
    const counts = { done: 0, existing: 0 };
    const run = { signal, onProgress: (done: number) => onProgress?.(done, files.length) };
    // A lock goes by the name, so it does not keep two names of one file apart.
    const queues = new Map<string, Queue>();
    const problems = await forEachFile(files, run, async ({ path }) => {
      const { dev, ino } = statusAt(path);
      const queue = queues.get(`${dev}/${ino}`) ?? new Queue();
      queues.set(`${dev}/${ino}`, queue);
      const wasDue = await queue.run(() => rewriteHeader(path, options, rekey));
      counts[wasDue ? "done" : "existing"]++;
    });
    signal?.throwIfAborted();
    return { ...counts, problems };
  };
}

/** Resolves to whether `rekey` gave a new header. */
function rewriteHeader(
  source: StreamSource,
  { signal }: JobOptions,
  rekey: (header: Buffer) => Promise<Buffer | undefined>,
): Promise<boolean> {
  return withOpenable(source, "r+", async (file) => {
    const { store, discard } = await openSource(file, accessOf("r+"), true);
    const wasDue = await undoOnFailure(async () => {
      const header = await store.read(0, sealed.headerSize);
      assertHeader(sealed, header);
      const rekeyed = await rekey(header);
      signal?.throwIfAborted();
      if (!isWritable(store)) throw unsupported("The file is not open for writing.");
      // After a crash, the new header may be in the journal alone, and the old one in the file.
      await store.recover?.();
      if (!rekeyed) return false;
      await store.write(0, [rekeyed]);
      await store.commit();
      return true;
    }, discard);
    await discard();
    return wasDue;
  });
}

function currentOf(options: RekeyOptions): Settings {
  const current = settingsFor(options, false);
  if (current.format !== sealed) throw unsupported("Only Sealed files can be rekeyed. Convert it.");
  refuseForeignOptions(current);
  if (current.recoveryKey) {
    throw badOption(
      TypeError,
      "recoveryKey",
      "is for new files. Give it as newKey, with add: true",
    );
  }
  return current;
}

function changeOf(options: RekeyOptions, current: Settings): SlotChange {
  const { newKey, newPassword } = options;
  const asked = (["add", "remove", "removeOther"] as const).filter((name) =>
    checkBoolean(name, options[name] ?? false),
  );
  if (asked.length > 1) throw new TypeError(`options must not have both ${asked.join(" and ")}`);
  const [action = "replace"] = asked;
  if (action === "remove" || action === "removeOther") {
    if ((newKey ?? newPassword) === undefined) return { action };
    throw new TypeError(`options must not have a new secret with ${action}`);
  }
  if (Array.isArray(newKey)) throw wrongType("newKey", "one key, not an array", newKey);
  const secret = toSecret(newKey, newPassword, ["newKey", "newPassword"]);
  wrappersOf(secret, "newKey");
  assertChoosable(newPassword);
  return { action, next: { ...current, secret } };
}
