import { hasCode, tryOrUndefined, unsupported } from "../../common/errors.js";
import { isWithin } from "../../store/is-within.js";
import { quoted } from "../../common/text/quoting.js";
import { assertValidName } from "../../store/file-names.js";
import { hasLitterName } from "../../store/litter.js";
import { PERMISSION_BITS } from "../io/attributes.js";
import { alreadyExists, linkToFile } from "../io/target-path.js";
import { Shortfall } from "../notices.js";
import { freshnessOf } from "../update/freshness.js";
import type { Action, FileAction, Rules } from "./actions.js";
import { subfoldersOf } from "./collisions.js";
import { isUsable } from "./entry.js";
import type { Entry } from "./entry.js";
import type { TargetListing } from "./list.js";
import { checkName, childPath, conflictName, folded, outputIsTaken } from "./names.js";
import type { EntryKind } from "./names.js";

/**
 * The paths of the target that belong to some source, and so must not be deleted. All are real
 * paths, with links resolved.
 */
export interface Claims {
  /** Maps the path of each output to its source. */
  outputs: Map<string, Entry>;
  /**
   * The paths where an excluded or unreadable source would have its output. They are kept, and so
   * is everything below them.
   */
  protectedPaths: Set<string>;
  /**
   * Folders of the target whose source folder has an entry with an undecodable name. Any entry in
   * such a folder could be the output of that source entry, so none is deleted.
   */
  uncertainFolders: Set<string>;
  /**
   * The source has an unreadable folder that the target lacks. A file that seems to have gone from
   * the source may have been moved into that folder, so nothing is deleted.
   */
  hasUnreadNewFolder?: boolean;
}

/** A place in the target, which may not exist yet. */
interface Place {
  path: string;
  plainName: string;
  realPath: string;
  existing: Entry | undefined;
  waitsForDeleting: boolean;
  /** A link has been followed on the way here. */
  isBehindLink: boolean;
  /**
   * The source entry, or a folder above it, has a generated name because its own is undecodable or
   * a duplicate. An unrelated file could have that generated name, so nothing is overwritten.
   */
  replacesNothing: boolean;
}

interface Planner {
  rules: Rules;
  actions: Action[];
  claims: Claims;
  /**
   * The actions that make new files. The key is the real path after `folded`, so that paths which
   * differ only in case or Unicode form have the same key.
   */
  newFiles: Map<string, FileAction>;
  realSource: string;
  realTarget: string;
}

/** Plans the output of each entry of the source. It does no I/O. */
export function planOutputs(source: Entry, target: TargetListing, rules: Rules) {
  const { path, realPath, root: existing } = target;
  const isUsersOwn = existing !== undefined && !target.isNewFolder;
  const planner: Planner = {
    rules,
    actions: [{ kind: "folder", source, path, plainName: "", existing, isUsersOwn }],
    claims: { outputs: new Map(), protectedPaths: new Set(), uncertainFolders: new Set() },
    newFiles: new Map(),
    realSource: source.realPath ?? source.path,
    realTarget: realPath,
  };
  const flags = { waitsForDeleting: false, isBehindLink: false, replacesNothing: false };
  planContent(planner, source, { path, plainName: "", realPath, existing, ...flags });
  return planner;
}

function planContent(planner: Planner, folder: Entry, parent: Place): void {
  const { rules, actions, claims } = planner;
  const placeOf = placesIn(parent, rules);
  const subfolders = subfoldersOf(folder);
  for (const source of inOrderOfClaim(folder, parent, rules)) {
    let plainName = source.plainName ?? source.name;
    if (source.omitted === "reserved" || source.omitted === "litter") continue;
    try {
      if (source.error && !source.omitted) throw source.error;
      if (source.omitted) {
        protect(claims, placeOf, plainName);
        continue;
      }
      const kind = source.kind === "folder" ? "folder" : "file";
      const rival = kind === "file" ? subfolders.get(plainName) : undefined;
      if (rival) plainName = conflictName(plainName, source.name);
      assertValidName(checkName(rules.names.toStored(plainName, kind)));
      const place = placeOf(plainName, kind);
      if (source.nameFlaw) {
        actions.push({ kind: "problem", path: source.path, error: source.nameFlaw });
        claims.uncertainFolders.add(parent.realPath);
        place.replacesNothing = true;
      }
      if (kind === "folder") planFolder(planner, source, place);
      else planFile(planner, source, place);

      if (rival) actions.push(renamed(source, rival, place));
      // In an update, `collisionsIn` already finds each existing file and folder that share a plain
      // name. So an update checks here only for a collision that a new output would create.
      if (place.existing && rules.update) continue;
      const other = placeOf(plainName, kind === "file" ? "folder" : "file").existing;
      if (other && other !== place.existing && other.kind !== kind && isUsable(other)) {
        const [file, folder] = kind === "file" ? [place, other] : [other, place];
        actions.push({ kind: "collision", file: file.path, folder: folder.path });
      }
    } catch (error) {
      actions.push({ kind: "problem", path: source.path, error: error as Error });
      protect(claims, placeOf, plainName);
      const isUnread =
        source.kind === "folder" && source.error && !hasCode(error, "ERR_UNSUPPORTED");
      if (isUnread && !hasLitterName(source.name) && !placeOf(plainName, "folder").existing) {
        claims.hasUnreadNewFolder = true;
      }
      const isUndecoded = source.plainName === undefined && source.kind !== "link";
      if (isUndecoded) claims.uncertainFolders.add(parent.realPath);
    }
  }
}

type PlaceOf = (plainName: string, kind: EntryKind) => Place;

/** Returns the function that finds where a plain name goes in one folder of the target. */
function placesIn(parent: Place, { names }: Rules): PlaceOf {
  const entries = new Map<string, Entry>();
  for (const entry of parent.existing?.children ?? []) {
    entries.set(entry.name, entry);
    entry.aliases?.forEach((name) => entries.set(name, entry));
  }
  return (plainName, kind) => {
    const stored = names.toStored(plainName, kind);
    const existing = entries.get(stored);
    const name = existing?.name ?? stored;
    const { waitsForDeleting, isBehindLink, replacesNothing } = parent;
    const path = childPath(parent.path, name);
    const realPath = childPath(parent.realPath, name);
    return { path, plainName, realPath, existing, waitsForDeleting, isBehindLink, replacesNothing };
  };
}

/**
 * Sorts a folder's source entries by priority, because the first one wins if two have the same
 * output path. Ordinary entries come first, then those whose output exists under another spelling,
 * and last those with a generated substitute name (`nameFlaw`).
 */
function inOrderOfClaim(folder: Entry, { existing }: Place, { names }: Rules): readonly Entry[] {
  const aliased = existing?.children.filter((entry) => entry.aliases) ?? [];
  const aliases = new Set(aliased.flatMap((entry) => entry.aliases ?? []));
  if (aliases.size === 0 && !folder.children.some(({ nameFlaw }) => nameFlaw))
    return folder.children;
  const isAlias = ({ name, plainName = name }: Entry) =>
    aliases.has(tryOrUndefined(() => names.toStored(plainName, "file")) ?? "");
  const rank = (entry: Entry) => (entry.nameFlaw ? 2 : Number(isAlias(entry)));
  return folder.children.toSorted((a, b) => rank(a) - rank(b));
}

function protect(claims: Claims, placeOf: PlaceOf, plainName: string): void {
  for (const kind of ["file", "folder"] as const) {
    // `placeOf` throws for a name that the target cannot hold, and then there is no output to
    // protect.
    tryOrUndefined(() => claims.protectedPaths.add(placeOf(plainName, kind).realPath));
  }
}

function renamed(file: Entry, folder: Entry, { path }: Place): Action {
  const message =
    `It and the folder ${quoted(folder.path)} collide, since both stand for one name. ` +
    `The folder keeps that name, and this file goes to ${quoted(path)}.`;
  return { kind: "problem", path: file.path, error: new Shortfall(message) };
}

function planFolder(planner: Planner, source: Entry, found: Place): void {
  let place = afterDeleting(found, "file", planner.rules);
  const { path, plainName, existing, waitsForDeleting } = place;
  if (existing?.isVault && existing.error) throw existing.error;
  if (existing && existing.kind !== "folder") {
    const message = `${quoted(path)} is in the way, and is not a folder. ${howToClear(existing)}`;
    throw Object.assign(new Error(message), { code: "EEXIST", path });
  }
  if (place === found) planner.claims.outputs.set(place.realPath, source);
  const leadsTo = existing?.realPath;
  if (leadsTo !== undefined) {
    checkLink(planner, path, leadsTo);
    place = { ...place, realPath: leadsTo, isBehindLink: true };
    planner.claims.outputs.set(leadsTo, source);
  }
  const isUsersOwn = leadsTo !== undefined;
  planner.actions.push({
    kind: "folder",
    source,
    path,
    plainName,
    existing,
    waitsForDeleting,
    isUsersOwn,
  });
  planContent(planner, source, place);
}

/**
 * Checks a symbolic link in the target. It throws if the link leads to the source. A link that
 * leads outside the target only gets a warning, because people move subfolders to other disks.
 */
function checkLink({ actions, realSource, realTarget }: Planner, path: string, leadsTo: string) {
  if (isWithin(realSource, leadsTo) || isWithin(leadsTo, realSource)) {
    throw unsupported(`Skipped: ${quoted(path)} is a symbolic link that leads to the source.`);
  }
  if (isWithin(realTarget, leadsTo)) return;
  const message = `This link leads outside the target, so its files are in ${quoted(leadsTo)}.`;
  actions.push({ kind: "warning", path, message });
}

/**
 * Handles a file that is where a folder must go, or the reverse. If the job may delete that entry,
 * this returns a copy of `place` that is empty and has `waitsForDeleting` set. Otherwise it returns
 * `place` itself.
 */
function afterDeleting(place: Place, wrongKind: EntryKind, rules: Rules): Place {
  const { existing, isBehindLink } = place;
  const isInTheWay = existing?.kind === wrongKind && isUsable(existing);
  const mayGo =
    rules.delete && !isBehindLink && !place.replacesNothing && existing?.realPath === undefined;
  return isInTheWay && mayGo ? { ...place, existing: undefined, waitsForDeleting: true } : place;
}

function howToClear(entry: Entry): string {
  return isUsable(entry) ? "Remove it, or update with --delete (delete)." : "Remove it.";
}

function planFile({ rules, actions, claims, newFiles }: Planner, source: Entry, found: Place) {
  const place = afterDeleting(found, "folder", rules);
  const { path, plainName, realPath, existing, waitsForDeleting } = place;
  const earlier = claims.outputs.get(realPath);
  if (earlier) throw outputIsTaken(path, earlier.path);
  if (place === found) claims.outputs.set(realPath, source);
  const kind = existing ? workOn(source, existing, rules) : "write";
  if (existing && place.replacesNothing && kind !== "leave") {
    throw unsupported(`Skipped: ${quoted(path)} exists, and a stand-in name replaces nothing.`);
  }
  const action: FileAction = { kind, source, path, plainName, existing, waitsForDeleting };
  if (!existing) {
    const key = folded(realPath);
    action.lookAlike = newFiles.get(key);
    if (!action.lookAlike) newFiles.set(key, action);
  }
  actions.push(action);
}

/**
 * Decides what to do when a file's output path is taken by `existing`. It throws if the job may not
 * touch that entry.
 */
function workOn(source: Entry, existing: Entry, rules: Rules): FileAction["kind"] {
  const { path, kind, secondSecret } = existing;
  if (kind === "folder" || kind === "special") {
    const what = kind === "folder" ? "a folder" : (existing.description ?? "not a file");
    const reason = `${quoted(path)} is ${what}, and is in the way. ${howToClear(existing)}`;
    throw unsupported(reason);
  }
  if (rules.skipExisting) return "leave";
  if (!rules.overwrite && !rules.update) throw alreadyExists(path);
  if (kind === "link") throw linkToFile(path);
  // The listing does not read the header of an entry that it skipped, such as one that looks like
  // another program's file. Such an entry cannot be shown to be up to date, so it is rewritten.
  if (!rules.update || !isUsable(existing)) return "write";

  const freshness = freshnessOf(source, existing, rules);
  if (freshness !== "fresh") return freshness === "stale" ? "write" : "compare";
  const mode = rules.mode ?? source.mode & PERMISSION_BITS;
  const lacksMode = rules.preserve && (existing.mode & PERMISSION_BITS) !== mode;
  const lacksKey = rules.hasRecoveryKey && secondSecret !== "recovery key";
  return lacksMode || lacksKey ? "amend" : "leave";
}
