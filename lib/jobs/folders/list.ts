import { lstatSync, statSync } from "node:fs";
import { normalize } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Settings } from "../../formats/settings.js";
import { LONGEST_HEADER, recognise } from "../../formats/table.js";
import { realPathOf, realPathOnceCreated, systemPath } from "../../store/file-names.js";
import { tryOrUndefined } from "../../common/errors.js";
import { readStart } from "../../store/sidecar.js";
import { sourceFacts, targetFacts } from "../update/facts.js";
import { findVault } from "../vault/find.js";
import { FILES_PER_TURN } from "./each-file.js";
import { entriesBelow, filesBelow, isUsable } from "./entry.js";
import type { Entry } from "./entry.js";
import { childPath, folded } from "./names.js";
import type { EntryKind, Names } from "./names.js";
import { markAsVault, walk } from "./walk.js";
import type { WalkOptions } from "./walk.js";

// The first step of a folder job gathers all that its plan needs to know. It changes nothing.

/**
 * A target may be as large as a whole disk. So a job that does not need a full listing stops after
 * this many entries, apart from the folders that it will write to.
 */
export const SAMPLED_ENTRIES = 5000;

export interface TargetListing {
  path: string;
  realPath: string;
  /** The target's top folder. It is undefined if that does not exist yet. */
  root: Entry | undefined;
  /** The job itself has just created the target folder, so it holds none of the user's files. */
  isNewFolder?: boolean | undefined;
}

/**
 * Lists the folder that a job reads. It throws if that folder is unreadable. An unreadable
 * subfolder only gets an `error` in the listing.
 */
export async function listSource(path: string, options: WalkOptions): Promise<Entry> {
  const root = await walk(path, options);
  if (root.error) throw root.error;
  return root;
}

interface TargetOptions extends Pick<WalkOptions, "isExcluded" | "signal"> {
  names: Names;
  /** The settings of the encrypted files that the job writes. Undefined if it writes plaintext. */
  settings: Settings | undefined;
  /** The job needs all of the target, and not only the folders that the source has too. */
  isWhole: boolean;
}

/**
 * Lists the folder that a job writes to. A symbolic link in it is followed only if the source has a
 * folder at the same relative path.
 */
export async function listTarget(
  path: string,
  source: Entry,
  options: TargetOptions,
): Promise<TargetListing> {
  const place = { path: normalize(path), realPath: realPathOnceCreated(path) };
  if (!statSync(systemPath(path), { throwIfNoEntry: false })?.isDirectory()) {
    return { ...place, root: undefined };
  }
  const { names, settings, isWhole } = options;
  const needed = new Set(plainFolderPaths(source).map(folded));
  const root = await walk(path, {
    ...options,
    format: settings?.format,
    skipsVaults: true,
    isNeeded: (plainPath) => needed.has(folded(plainPath)),
    limit: isWhole ? Infinity : SAMPLED_ENTRIES,
  });
  markLinksIntoVaults(root);
  findAliases(source, root, names);
  const files = entriesBelow(root).filter(({ kind, omitted }) => kind === "file" && !omitted);
  if (settings) await forEachEntry(files, options.signal, (file) => readHeader(file, settings));
  return { ...place, root };
}

function markLinksIntoVaults(root: Entry): void {
  const vaultOf = (path: string) => {
    const found = findVault(path);
    return found && realPathOf(found.root);
  };
  for (const entry of entriesBelow(root)) {
    const vault = entry.realPath !== undefined && vaultOf(entry.realPath);
    if (vault && vault !== vaultOf(root.path)) markAsVault(entry);
  }
}

async function readHeader(file: Entry, settings: Settings): Promise<void> {
  if (!file.error) Object.assign(file, await targetFacts(file.path, settings));
  if (!file.error && file.layout !== "unknown") return;
  const start = tryOrUndefined(() => readStart(file.path, LONGEST_HEADER));
  if (start) file.looksEncrypted = recognise(start) !== undefined;
}

/** Reads what an update needs from the headers of an encrypted source. */
export function readSourceHeaders(source: Entry, settings: Settings, signal?: AbortSignal) {
  return forEachEntry(filesBelow(source), signal, async (file) =>
    Object.assign(file, sourceFacts(file.path, settings)),
  );
}

async function forEachEntry(
  entries: Entry[],
  signal: AbortSignal | undefined,
  task: (entry: Entry) => Promise<unknown>,
): Promise<void> {
  for (const [i, entry] of entries.entries()) {
    if (i % FILES_PER_TURN === 0) await nextTurn();
    signal?.throwIfAborted();
    await task(entry);
  }
}

function plainFolderPaths(folder: Entry, path = ""): string[] {
  const subfolders = folder.children.filter((child) => child.kind === "folder" && isUsable(child));
  const below = subfolders.map((each) => plainFolderPaths(each, `${path}${each.plainName ?? ""}/`));
  return [path, ...below.flat()];
}

/**
 * Finds outputs that exist in the target under another spelling, as on a disk that ignores case or
 * Unicode form, and adds the job's spelling to their `aliases`. Only the file system knows which
 * spellings are the same file, so each near match is checked with `lstat`.
 */
function findAliases(source: Entry, target: Entry, names: Names): void {
  if (target.children.length === 0) return;
  const byName = new Map(target.children.map((entry) => [entry.name, entry]));
  let byFoldedName: Map<string, Entry[]> | undefined;

  function outputOf({ name: own, plainName = own }: Entry, kind: EntryKind): Entry | undefined {
    const name = tryOrUndefined(() => names.toStored(plainName, kind)) ?? "";
    if (byName.has(name)) return byName.get(name);
    byFoldedName ??= groupByFoldedName(target.children);
    const candidates = byFoldedName.get(folded(name)) ?? [];
    // A vault's stored names decode in either case, so a match counts even on a disk that respects
    // case.
    const found =
      candidates.find((entry) => names.areHidden && entry.plainName === plainName) ??
      entryFoundAs(childPath(target.path, name), candidates);
    if (found) (found.aliases ??= []).push(name);
    return found;
  }

  for (const child of source.children) {
    // If a source cannot be read, we may not know whether it is a file or a folder. So both
    // possible outputs are looked up, and neither will be deleted.
    if (child.kind !== "folder" || !isUsable(child)) outputOf(child, "file");
    const folder = (child.kind === "folder" || !isUsable(child)) && outputOf(child, "folder");
    if (folder) findAliases(child, folder, names);
  }
}

function groupByFoldedName(entries: readonly Entry[]): Map<string, Entry[]> {
  const groups = new Map<string, Entry[]>();
  for (const entry of entries) {
    const key = folded(entry.name);
    groups.set(key, [...(groups.get(key) ?? []), entry]);
  }
  return groups;
}

function entryFoundAs(path: string, candidates: Entry[]): Entry | undefined {
  const inodeOf = (each: string) => tryOrUndefined(() => lstatSync(systemPath(each)).ino);
  const inode = candidates.length > 0 ? inodeOf(path) : undefined;
  if (inode === undefined) return undefined;
  // Some network file systems give each spelling of a name its own inode number, so no candidate
  // may match. The first candidate is used in that case.
  return candidates.find((entry) => inodeOf(entry.path) === inode) ?? candidates[0];
}
