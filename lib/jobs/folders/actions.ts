import type { Notice, Problem, Warning } from "../notices.js";
import type { Entry } from "./entry.js";
import type { Names } from "./names.js";

/** What the options of a job ask of its plan. */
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
  /** The entry that the target's listing has at `path`, if there is one. */
  existing?: Entry | undefined;
  /** A folder is in the way of this file, or a file of this folder, and must be deleted first. */
  waitsForDeleting?: boolean;
}

/** Makes a folder, unless it exists. With `preserve`, it gets its source's attributes at the end. */
export interface FolderAction extends OutputAction {
  kind: "folder";
  /**
   * The user named this folder, or it is reached through a link, so its permissions never widen.
   */
  isUsersOwn: boolean;
}

export const FILE_KINDS = ["write", "compare", "amend", "leave"] as const;

export interface FileAction extends OutputAction {
  /**
   * "write": the target is missing or out of date.
   * "compare": it is written only if its content differs.
   * "amend": its content is right, but it lacks the recovery key or its source's permissions.
   * "leave": there is nothing to do.
   */
  kind: (typeof FILE_KINDS)[number];
  /** An earlier action whose new file has the same path on a file system that ignores case. */
  lookAlike?: FileAction | undefined;
}

/** Deals with a file or folder of the target whose source has gone. */
export interface GoneAction {
  kind: "delete" | "keep";
  target: Entry;
  /** The real path of the folder that held it when it was listed. */
  realFolder: string;
}

/** A file and a folder of the target have one plain name, unless the job deletes one of them. */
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
