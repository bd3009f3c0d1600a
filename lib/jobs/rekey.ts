import { checkBoolean, checkOneOf, wrongType } from "../common/checks/arguments.js";
import { badOption, ignoring, isVerdict, unsupported } from "../common/errors.js";
import { Queue } from "../common/async/queue.js";
import { warnOnce } from "../common/warnings.js";
import { rekeyHeader, rekeyHeaderIfDue } from "../formats/sealed/rekey.js";
import type { SlotChange } from "../formats/sealed/rekey.js";
import { sealed } from "../formats/sealed/sealed.js";
import { refuseForeignOptions } from "../formats/settings.js";
import type { Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { assertChoosable } from "../keys/password.js";
import { toSecret, wrappersOf } from "../keys/secret.js";
import type { Key } from "../keys/secret.js";
import { checkPath, isPath } from "../store/disk.js";
import type { StreamSource } from "../streams/source.js";
import type { JobOptions } from "../streams/transforms.js";
import { listEncryptedFiles } from "./encrypted-files.js";
import { forEachFile } from "./folders/each-file.js";
import { sortedByPath } from "./folders/report.js";
import type { DirectoryReport } from "./folders/report.js";
import { assertOpensSome } from "./folders/secret-sample.js";
import { statusAt } from "./io/target-path.js";
import { Notices, warnOfNotices } from "./notices.js";
import { checkPlainPath, reportOn } from "./places.js";
import { rewriteHeader } from "./rewrite-header.js";
import { forReading } from "./update/recovery-key.js";
import { findVault } from "./vault/find.js";
import type { VaultPath } from "./vault/find.js";
import { keyFileSettings } from "./vault/key-files.js";
import { pathToRead } from "./vault/paths.js";
import { isPartOfVault, openVaultToRekey, PART_OF_VAULT } from "./vault/rekeying.js";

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
  /**
   * Whether a file keeps its mtime. By default it does if the mtime was copied from the original
   * file, as `preserve` and `update` do. Any other file gets the time of the rekey.
   */
  times?: "keep" | "fresh";
}

export interface RekeyDirectoryOptions extends RekeyOptions {
  /** Reports progress in files, not bytes, since every file takes about the same time. */
  onProgress?: (done: number, total: number) => void;
}

/**
 * Changes the secrets of a Sealed file by rewriting only its header. The file key stays the same,
 * so an old copy of the header and its secret still open the file. To prevent that, re-encrypt
 * the file with `convertFile`.
 *
 * @example
 * ```js
 * import { passwordKey, readKeyFile, rekeyFile } from "seekcrypt";
 *
 * const [key, newKey] = [await readKeyFile("media.key"), passwordKey("a long recovery phrase")];
 * await rekeyFile("vault/film.mp4.enc", { key, newKey, add: true });
 * ```
 */
export async function rekeyFile(source: StreamSource, options: RekeyOptions): Promise<void> {
  const current = currentOf(options);
  const change = changeOf(options, current);
  const rekey = (header: Buffer) => rekeyHeader(header, current, change);
  const { signal, times } = options;
  const { keptTime, links } = await rewriteHeader(source, { signal, times }, rekey);
  if (keptTime && !times) warnOfNotices(["keptTime"]);
  if (isPath(source) && isPartOfVault(checkPath("source", source)))
    warnOnce("SEEKCRYPT_VAULT", PART_OF_VAULT);
  if (links > 1) warnOfNotices(["hardLinks"]);
}

/**
 * Does what `rekeyFile` does, for each encrypted file below `folder`. A file that already has the
 * wanted secrets is left alone and counted as `existing`, so a run that was cut off can be
 * repeated.
 *
 * @example
 * ```js
 * import { readKeyFile, rekeyDirectory } from "seekcrypt";
 *
 * const options = { key: await readKeyFile("media.key"), newPassword: "a long new phrase" };
 * const { done, problems } = await rekeyDirectory("vault", options);
 * console.log(done, problems.length); // => 1 0
 * ```
 */
export async function rekeyDirectory(
  folder: string | URL,
  options: RekeyDirectoryOptions,
): Promise<DirectoryReport> {
  const { rekeyAll, openVault } = resumableRekey(options);
  const given = checkPlainPath("folder", folder);
  const found = findVault(given, true);
  const vault = found && (await openVault(found));
  const path = vault ? await pathToRead(vault.names, found.parts) : given;
  const warnings = [...(vault?.warnings ?? [])];
  if (found?.parts.length) warnings.push({ path, message: PART_OF_VAULT });
  return reportOn([{ path, names: vault?.names, problems: [], warnings }], async () => {
    const tree = await listEncryptedFiles(path, { format: sealed, vault, signal: options.signal });
    const report = await rekeyAll(
      tree.files.map((file) => file.path),
      tree.keyFiles,
    );
    const problems = sortedByPath([...tree.problems, ...report.problems]);
    return { ...report, problems, ...(tree.ignored > 0 && { ignored: tree.ignored }) };
  });
}

/** Checks the options, and returns the steps of `rekeyDirectory`. The CLI uses them too. */
export function resumableRekey(options: RekeyDirectoryOptions) {
  const current = forReading(currentOf(options));
  const change = changeOf(options, current);
  const forKeyFiles = "next" in change ? { ...change, next: keyFileSettings(change.next) } : change;

  /**
   * Rekeys a list of files.
   * @param keyFiles The files that hold the keys to vaults' file names. They are rekeyed first, so
   *   the new secret never opens a file whose name it cannot decrypt. They are not counted.
   * @param named The paths that must open with the old secret. Any other file is skipped if it
   *   already has the wanted secrets.
   */
  async function rekeyAll(paths: string[], keyFiles: string[], named?: ReadonlySet<string>) {
    // Try the caller's `context` option on the ordinary files before any key file is changed. Key
    // files use a context of their own, so rekeying them would succeed even with a wrong one.
    const files = keyFiles.length > 0 ? paths.map((path) => ({ path })) : [];
    await assertOpensSome(files, current).catch(ignoring("ERR_WRONG_KEY"));
    const first = await rekeyEach(keyFiles, { ...options, onProgress: undefined }, (header) =>
      rekeyHeaderIfDue(header, keyFileSettings(current), forKeyFiles),
    );
    // Go on if a key file is damaged or has another secret. After any other failure, such as a key
    // file that is locked, the ordinary files are left as they are.
    const hasFailed = first.problems.some(({ error }) => !isVerdict(error));
    const report = await rekeyEach(hasFailed ? [] : paths, options, (header, path) =>
      (named?.has(path) ? rekeyHeader : rekeyHeaderIfDue)(header, current, change),
    );
    return { ...report, problems: [...first.problems, ...report.problems] };
  }
  return { rekeyAll, openVault: (found: VaultPath) => openVaultToRekey(found, current, change) };
}

async function rekeyEach(
  paths: string[],
  options: RekeyDirectoryOptions,
  rekey: (header: Buffer, path: string) => Promise<Buffer | undefined>,
): Promise<DirectoryReport> {
  const { signal, onProgress, times } = options;
  const files = paths.map((path) => ({ path, size: 1 }));
  const counts = { done: 0, existing: 0 };
  const notices = new Notices();
  const run = { signal, onProgress: (done: number) => onProgress?.(done, files.length) };
  const how = { signal, times, job: {} };
  const inodes = new Map<string, Inode>();
  const problems = await forEachFile(files, run, async ({ path }) => {
    const { dev, ino, nlink } = statusAt(path);
    const inode = inodes.get(`${dev}/${ino}`) ?? { queue: new Queue(), namesElsewhere: nlink };
    if (nlink > 1) inodes.set(`${dev}/${ino}`, inode);
    inode.namesElsewhere--;
    const { changed, keptTime } = await inode.queue.run(() =>
      rewriteHeader(path, how, (header) => rekey(header, path)),
    );
    counts[changed ? "done" : "existing"]++;
    if (changed) inode.changedAs = path;
    if (keptTime && !times) notices.add(path, "keptTime");
  });
  signal?.throwIfAborted();
  for (const { changedAs, namesElsewhere } of inodes.values()) {
    if (changedAs !== undefined && namesElsewhere > 0) notices.add(changedAs, "hardLinks");
  }
  const warnings = notices.warnings();
  return { ...counts, problems, ...(warnings.length > 0 && { warnings }) };
}

/** A file that has several names, which are its hard links. */
interface Inode {
  /**
   * Makes the hard links of one file be rekeyed one at a time. The file lock cannot do that,
   * because each path has its own lock.
   */
  queue: Queue;
  /** How many of the file's hard links the job has not come across. */
  namesElsewhere: number;
  /** The path through which the job changed the file, if it did. */
  changedAs?: string;
}

function currentOf(options: RekeyOptions): Settings {
  const current = settingsFor(options, false);
  if (current.format !== sealed) throw unsupported("Only Sealed files can be rekeyed. Convert it.");
  refuseForeignOptions(current);
  if (options.times !== undefined) checkOneOf("times", options.times, ["keep", "fresh"]);
  // A rekey has neither option. Ignoring one would change files that the caller meant to spare.
  for (const name of ["dryRun", "exclude"]) {
    if (Reflect.get(options, name)) throw badOption(TypeError, name, "must not go with a rekey");
  }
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
