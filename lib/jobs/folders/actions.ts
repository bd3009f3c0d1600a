import type { Notice, Problem, Warning } from "../notices.js";
import type { Entry } from "./entry.js";
import type { Names } from "./names.js";

/** The options of a folder job that affect its plan, and how its target stores files. */
export interface Rules {
  /** How the target folder stores the names of its entries. */
  names: Names;
  /** The target holds encrypted files. */
  isEncrypted: boolean;
  hasRecoveryKey?: boolean | undefined;
  overwrite?: boolean | undefined;
  skipExisting?: boolean | undefined;
  update?: boolean | undefined;
  checksum?: boolean | undefined;
  delete?: boolean | undefined;
  preserve?: boolean | undefined;
  mode?: number | undefined;
  dropSecondSecret?: boolean | undefined;
}

/** An action that makes the output of one source entry, at `path` in the target. */
interface OutputAction {
  source: Entry;
  path: string;
  /** The plain name of the output. It is empty for the root. */
  plainName: string;
  /** The file or folder that was at `path` when the target was listed, if there was one. */
  existing?: Entry | undefined;
  /**
   * This output can be made only after the job has deleted an entry that is in the way: a folder
   * where a file must go, or a file where a folder must go.
   */
  waitsForDeleting?: boolean;
}

/**
 * Makes a folder unless it exists. With `preserve`, the folder gets its source's times and
 * permissions at the end of the job.
 */
export interface FolderAction extends OutputAction {
  kind: "folder";
  /**
   * The folder is a target root that existed before the job, or a folder that a link leads to. It
   * may hold the user's private files, so `preserve` never adds permissions to it.
   */
  isUsersOwn: boolean;
}

export const FILE_KINDS = ["write", "compare", "amend", "leave"] as const;

export interface FileAction extends OutputAction {
  /**
   * What to do with the output file.
   * "write": write it, because it is missing or out of date.
   * "compare": write it only if its content differs from the source's.
   * "amend": keep its content, and give it the recovery key or permissions that it lacks.
   * "leave": do nothing.
   */
  kind: (typeof FILE_KINDS)[number];
  /** An earlier action whose new file has the same path on a file system that ignores case. */
  lookAlike?: FileAction | undefined;
}

/** Deletes or keeps a file or folder of the target whose source no longer exists. */
export interface GoneAction {
  kind: "delete" | "keep";
  target: Entry;
  /** The real path of the parent folder of `target`, at the time when `target` was listed. */
  realFolder: string;
}

/**
 * A file and a folder in the target that decrypt to the same name, such as `notes.enc` and `notes`.
 * This is reported as a problem, unless the job deletes one of them.
 */
export interface Collision {
  kind: "collision";
  file: string;
  folder: string;
}

export type Action =
  | FolderAction
  | FileAction
  | GoneAction
  | Collision
  | ({ kind: "problem" } & Problem)
  | ({ kind: "warning" } & Warning)
  | { kind: "notice"; path: string; notice: Notice };

/** The actions of the given kinds, in the plan's order. */
export function actionsOf<Kind extends Action["kind"]>(plan: Action[], ...kinds: Kind[]) {
  return plan.filter((action): action is Action & { kind: Kind } =>
    kinds.includes(action.kind as Kind),
  );
}
