import { lstatSync, readdirSync, statSync } from "node:fs";
import type { Stats } from "node:fs";
import { normalize } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { hasCode, tryOrUndefined, unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import type { Format } from "../../formats/format.js";
import { LONGEST_HEADER, recognise } from "../../formats/table.js";
import { decodeName, realPathOf, systemPath } from "../../store/file-names.js";
import { hasLitterName } from "../../store/litter.js";
import { hasSidecarName, isSidecar, readStart } from "../../store/sidecar.js";
import { hasCarriedTime } from "../io/attributes.js";
import { kindOf } from "../io/target-path.js";
import { isVaultRoot } from "../vault/recognise.js";
import { filesBelow } from "./entry.js";
import type { Entry } from "./entry.js";
import { childPath, conflictName, plainNameOf, StandInName } from "./names.js";
import type { NameDecoder } from "./names.js";

/**
 * The walk uses blocking calls, which cost a fifth as much as asynchronous ones. It yields to the
 * event loop after this many entries.
 */
const ENTRIES_PER_TURN = 256;
const APPLE_DOUBLE_MAGIC = Buffer.from("00051607", "hex");
const NO_CHILDREN: readonly Entry[] = [];

/** In these options, a plain path is relative to the root, with `/` between its plain names. */
export interface WalkOptions {
  names: NameDecoder;
  /**
   * The format of the files, if they are encrypted. When it is set, files that other programs have
   * added, such as `.DS_Store`, are marked as omitted.
   */
  format?: Format | undefined;
  /**
   * Do not list a vault below the root, and give its entry an error. A vault encrypts its names
   * with its own key, so `names` cannot decode them.
   */
  skipsVaults?: boolean;
  /** Whether to skip an entry and all below it. A folder's path is passed with a final `/`. */
  isExcluded?: ((plainPath: string) => boolean) | undefined;
  /** Whether a folder must be listed even past `limit`, and even if it is a link to a folder. */
  isNeeded?: (plainPath: string) => boolean;
  /**
   * After this many entries, only folders that pass `isNeeded` are listed. The walk is
   * breadth-first, so the entries nearest the root are the ones that get listed.
   */
  limit?: number;
  signal?: AbortSignal | undefined;
}

/** A folder that is waiting to be listed. */
interface Visit {
  folder: Entry;
  /** The folder's plain path. It ends in `/`, except for the root, where it is empty. */
  plainPath: string;
  /** This folder, or one above it, is named like one that another program makes for itself. */
  mayBeLitter: boolean;
}

/**
 * Lists a folder and all that is below it, and resolves to the folder's entry. An entry that cannot
 * be read has its error in the listing. Only a failure to find the root itself rejects.
 */
export async function walk(root: string, options: WalkOptions): Promise<Entry> {
  const { isNeeded, limit = Infinity, signal } = options;
  const top = entryOf(normalize(root), "", statSync(systemPath(root)));
  top.realPath = realPathOf(root);
  const visits: Visit[] = [{ folder: top, plainPath: "", mayBeLitter: false }];
  let seen = 0;
  for (const visit of visits) {
    const { folder } = visit;
    const mustFinish = isNeeded?.(visit.plainPath) ?? false;
    const children: Entry[] = [];
    folder.children = children;
    const names = seen < limit || mustFinish ? namesOrError(folder) : [];
    if (options.skipsVaults && folder !== top && isVaultRoot(folder.path, names)) {
      markAsVault(folder);
      continue;
    }
    for (const name of names) {
      if (++seen % ENTRIES_PER_TURN === 0) await nextTurn();
      signal?.throwIfAborted();
      if (seen > limit && !mustFinish) break;
      const entry = readEntry(childPath(folder.path, name), name);
      if (!entry) {
        (folder.sidecars ??= []).push(name);
        continue;
      }
      children.push(entry);
      const next = classify(entry, visit, options);
      if (next) visits.push(next);
    }
    if (options.names.areHidden) renameTwins(children);
  }
  for (const { folder, mayBeLitter } of visits) {
    if (mayBeLitter && filesBelow(folder).length === 0) folder.omitted = "litter";
  }
  return top;
}

/** The options under which `walk` lists the entries of the root, and nothing below them. */
export const TOP_ONLY = { limit: 0, isNeeded: (plainPath: string) => plainPath === "" };

/**
 * Returns the sorted names in a folder. Bytes that are not valid UTF-8 are escaped by `decodeName`,
 * so that `systemPath` can restore them.
 */
export function namesInFolder(folder: string): string[] {
  const names = readdirSync(systemPath(folder));
  // Node puts U+FFFD for bytes that are not UTF-8.
  if (!names.some((name) => name.includes("\ufffd"))) return names.sort();
  return readdirSync(systemPath(folder), "buffer").map(decodeName).sort();
}

export function markAsVault(folder: Entry): void {
  const error = unsupported(
    `Skipped: ${quoted(folder.path)} is a vault of its own, or leads into one.`,
  );
  Object.assign(folder, { isVault: true, error, children: NO_CHILDREN });
}

function namesOrError(folder: Entry): string[] {
  try {
    return namesInFolder(folder.path);
  } catch (error) {
    folder.error = error as Error;
    return [];
  }
}

/** Reads one entry's status. It returns undefined for our own journals, locks and partial files. */
function readEntry(path: string, name: string): Entry | undefined {
  const isReserved = hasSidecarName(name);
  try {
    if (isReserved && isSidecar(path)) return undefined;
    const status = lstatSync(systemPath(path));
    const entry = entryOf(path, name, status);
    if (isReserved) {
      entry.error = unsupported(
        "Skipped: its name is of a kind that seekcrypt keeps for itself. Rename it.",
      );
    } else if (!status.isFile() && !status.isDirectory()) {
      entry.description = kindOf(status);
      entry.error = unsupported(`Skipped: it is ${entry.description}.`);
    }
    return entry;
  } catch (error) {
    // A journal, lock or partial file may be removed by its writer at any moment, which is no
    // error.
    if (isReserved && hasCode(error, "ENOENT")) return undefined;
    return { ...entryOf(path, name, undefined), error: error as Error };
  }
}

/**
 * Sets the entry's `plainName`, and sets `omitted` if jobs should skip the entry. If the entry is a
 * folder whose content must be listed, it returns the `Visit` for that folder.
 */
function classify(entry: Entry, parent: Visit, options: WalkOptions): Visit | undefined {
  const { names, format, isExcluded } = options;
  if (entry.kind === "link") followIfNeeded(entry, parent, options);
  const isFolder = entry.kind === "folder";
  try {
    entry.plainName = names.toPlain(entry.name, isFolder ? "folder" : "file");
  } catch (error) {
    if (error instanceof StandInName) takeStandIn(entry, error);
    else entry.error ??= error as Error;
  }
  const plainPath = parent.plainPath + (entry.plainName ?? entry.name) + (isFolder ? "/" : "");
  const mayBeLitter =
    parent.mayBeLitter || (Boolean(format ?? names.areHidden) && hasLitterName(entry.name));
  const isReserved = parent.plainPath === "" && names.isReserved?.(entry.name, parent.folder.path);
  if (isReserved) entry.omitted = "reserved";
  // In a vault the user's own files have encrypted names, so a file with a name such as `.DS_Store`
  // was always put there by another program.
  else if (names.areHidden && mayBeLitter) entry.omitted = "litter";
  else if (isExcluded?.(plainPath)) entry.omitted = "excluded";
  else if (isFolder && !entry.error) return { folder: entry, plainPath, mayBeLitter };
  else if (format && mayBeLitter && !mayBeEncrypted(entry, format)) entry.omitted = "litter";
  return undefined;
}

function takeStandIn(entry: Entry, flaw: StandInName): void {
  entry.plainName = flaw.standIn;
  entry.nameFlaw = flaw;
}

/**
 * Renames entries that decrypt to the same plain name, as stored names do if they differ only in
 * case or use different keys. One entry keeps the name, and the others get "(conflict ...)" names.
 * A real name wins over a generated one, then a lower-case stored name wins, then the first entry.
 */
function renameTwins(entries: Entry[]): void {
  const claimOf = ({ name, nameFlaw }: Entry) =>
    nameFlaw ? 0 : name === name.toLowerCase() ? 2 : 1;
  const owners = new Map<string, Entry>();
  for (const entry of entries) {
    const { plainName, kind, omitted } = entry;
    if (plainName === undefined || omitted) continue;
    const earlier = owners.get(`${kind}/${plainName}`);
    const takesOver = !earlier || claimOf(entry) > claimOf(earlier);
    if (takesOver) owners.set(`${kind}/${plainName}`, entry);
    const twin = takesOver ? earlier : entry;
    if (!twin) continue;
    const standIn = conflictName(plainName, twin.name);
    takeStandIn(twin, new StandInName(standIn, "Another entry has the same plain name."));
  }
}

/** A link could lead anywhere, so it is followed only to a folder that the caller asks for. */
function followIfNeeded(link: Entry, parent: Visit, { names, isNeeded }: WalkOptions): void {
  const status = tryOrUndefined(() => statSync(systemPath(link.path)));
  if (!status) link.kind = "broken link";
  const realPath = (link.leadsTo = tryOrUndefined(() => realPathOf(link.path)));
  const plainName = tryOrUndefined(() => names.toPlain(link.name, "folder"));
  if (!status?.isDirectory() || plainName === undefined) return;
  if (!isNeeded?.(`${parent.plainPath}${plainName}/`)) return;
  Object.assign(link, entryOf(link.path, link.name, status), {
    realPath,
    leadsTo: undefined,
    error: undefined,
  });
}

function entryOf(path: string, name: string, status: Stats | undefined): Entry {
  const { size = 0, mode = 0, atimeMs = 0, mtimeMs = 0 } = status ?? {};
  return {
    path,
    name,
    plainName: undefined,
    kind: entryKindOf(status),
    size,
    mode,
    atimeMs,
    mtimeMs,
    hasCarriedTime: status !== undefined && hasCarriedTime(status),
    children: NO_CHILDREN,
  };
}

function entryKindOf(status: Stats | undefined): Entry["kind"] {
  if (status?.isFile()) return "file";
  if (status?.isDirectory()) return "folder";
  return status?.isSymbolicLink() ? "link" : "special";
}

/**
 * Whether a file that is named like another program's may really be one of our encrypted files. For
 * example, `._a.enc` may be the user's `._a`, encrypted, or the metadata that macOS keeps for
 * `a.enc`. The first bytes tell them apart.
 */
function mayBeEncrypted({ path, name, kind }: Entry, format: Format): boolean {
  const start = kind === "file" ? tryOrUndefined(() => readStart(path, LONGEST_HEADER)) : undefined;
  const hasSuffix = plainNameOf(name) !== undefined;
  if (!start) return hasSuffix;
  if (format.magic) return recognise(start) !== undefined;
  return hasSuffix && start.indexOf(APPLE_DOUBLE_MAGIC) !== 0;
}
