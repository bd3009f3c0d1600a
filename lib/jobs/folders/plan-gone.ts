import { unsupported, withAdvice } from "../../common/errors.js";
import { hasLitterName } from "../../store/litter.js";
import type { Notice } from "../notices.js";
import type { Action, Rules } from "./actions.js";
import { entriesBelow, filesBelow } from "./entry.js";
import type { Entry } from "./entry.js";
import { childPath } from "./names.js";
import type { Claims } from "./plan-outputs.js";

interface Planner {
  rules: Rules;
  claims: Claims;
  /** The real paths that have been planned already, since links can lead to one folder twice. */
  seen: Set<string>;
  /**
   * The job may delete: `delete` was given, and the source has files or `overwrite` was given too.
   * Otherwise, entries whose source no longer exists are only reported.
   */
  isDeleting: boolean;
}

/** The state that a folder of the target passes down to the entries in it. */
interface Scope {
  realFolder: string;
  /** If set, nothing in this folder is deleted, and this notice tells the user why. */
  keepsAll?: Notice | undefined;
  /** The folder is another program's, such as a sync program's store of old versions. */
  isForeign: boolean;
}

/** Plans what becomes of the target's entries that no source accounts for. It does no I/O. */
export function planGone(source: Entry, root: Entry, claims: Claims, rules: Rules): Action[] {
  // An empty source may just be the mount point of a disk that is not attached. So nothing is
  // deleted for an empty source, unless `overwrite` is given.
  const isEmpty = filesBelow(source).every(({ name }) => hasLitterName(name));
  const isDeleting = Boolean(rules.delete) && (!isEmpty || Boolean(rules.overwrite));
  // The user may have moved an output and left a link in its place. The file that such a link leads
  // to is kept, even if its source is excluded or unreadable.
  const linked = entriesBelow(root).flatMap(({ leadsTo }) => leadsTo ?? []);
  const protectedPaths = new Set([...claims.protectedPaths, ...linked]);
  const planner = {
    rules,
    claims: { ...claims, protectedPaths },
    seen: new Set<string>(),
    isDeleting,
  };
  const scope: Scope = { realFolder: root.realPath ?? root.path, isForeign: false };
  if (claims.hasUnreadNewFolder) scope.keepsAll = "mayBeRenamed";
  const actions = planContent(planner, root, scope);
  if (rules.delete && !isDeleting && actions.some(({ kind }) => kind === "keep")) {
    const problem =
      "The source is empty, so nothing was deleted. It may be a disk that is not mounted.";
    const error = unsupported(`${problem} Pass overwrite: true to delete all the same.`);
    const advice = { problem, remedies: [{ option: "overwrite" }] };
    actions.push({ kind: "problem", path: source.path, error: withAdvice(error, advice) });
  }
  return actions;
}

/** Plans which entries inside a folder of the target are deleted and which are kept. */
function planContent(planner: Planner, folder: Entry, outer: Scope): Action[] {
  const isUncertain = planner.claims.uncertainFolders.has(outer.realFolder);
  const scope = isUncertain ? { ...outer, keepsAll: outer.keepsAll ?? "mayBeRenamed" } : outer;
  const { outputs, protectedPaths } = planner.claims;
  return folder.children.flatMap((entry) => {
    const realPath = childPath(scope.realFolder, entry.name);
    if (entry.omitted ?? entry.isVault ?? protectedPaths.has(realPath)) return [];
    if (entry.nameFlaw && !outputs.has(realPath)) return notEncrypted(entry);
    if (entry.kind !== "folder")
      return outputs.has(realPath) ? [] : planFile(planner, entry, scope);
    if (!outputs.has(realPath)) return planGoneFolder(planner, entry, scope);
    const inner = { ...outer, realFolder: entry.realPath ?? realPath };
    if (entry.realPath !== undefined) inner.keepsAll = "behindLink";
    return [...unreadable(planner, entry), ...planContent(planner, entry, inner)];
  });
}

function planGoneFolder(planner: Planner, folder: Entry, outer: Scope): Action[] {
  const isForeign = outer.isForeign || hasLitterName(folder.name);
  const realFolder = folder.realPath ?? childPath(outer.realFolder, folder.name);
  const keepsAll = folder.realPath === undefined ? outer.keepsAll : "behindLink";
  const actions = planContent(planner, folder, { realFolder, isForeign, keepsAll });
  if (folder.error) return unreadable(planner, folder);

  const deleted = new Set(actions.map((action) => action.kind === "delete" && action.target));
  const isEmptied = folder.children.every((child) => deleted.has(child));
  if (isEmptied && planner.isDeleting && !isForeign && !keepsAll) {
    return [...actions, { kind: "delete", target: folder, realFolder: outer.realFolder }];
  }
  // This folder stays. Subfolders that had no files to begin with stay too, because the folder may
  // belong to a program that needs them, as Git does in `.git`.
  return actions.filter(
    (action) =>
      action.kind !== "delete" ||
      action.target.kind === "file" ||
      filesBelow(action.target).length > 0,
  );
}

function planFile({ rules, seen, isDeleting }: Planner, file: Entry, scope: Scope): Action[] {
  const { path, name, layout } = file;
  const { realFolder } = scope;
  const realPath = childPath(realFolder, name);
  if (file.kind !== "file" || scope.isForeign || seen.has(realPath)) return [];
  seen.add(realPath);
  if (rules.isEncrypted && (file.error ?? layout === "unknown")) return notEncrypted(file);
  if (!rules.isEncrypted && (file.error ?? hasLitterName(name))) return [];

  const keep: Action = { kind: "keep", target: file, realFolder };
  if (!isDeleting) return [keep];
  // An update copies each source's mtime to its output. So a plaintext file whose mtime comes from
  // an ordinary write was made or edited by the user, and must not be deleted.
  const isUsersOwn = !rules.isEncrypted && !file.hasCarriedTime;
  const notice = scope.keepsAll ?? (isUsersOwn ? "notOurs" : undefined);
  return notice ? [keep, { kind: "notice", path, notice }] : [{ ...keep, kind: "delete" }];
}

function notEncrypted({ path, looksEncrypted }: Entry): Action[] {
  return looksEncrypted === false ? [{ kind: "notice", path, notice: "notEncrypted" }] : [];
}

/** Reports a folder that could not be listed, if the job was asked to delete inside it. */
function unreadable({ rules }: Planner, { path, error }: Entry): Action[] {
  return rules.delete && error ? [{ kind: "problem", path, error }] : [];
}
