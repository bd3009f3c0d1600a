import { checkBoolean } from "../../common/checks/arguments.js";
import { badOption } from "../../common/errors.js";
import { assertChoosable } from "../../keys/password.js";
import { checkFileOptions, needsUpdate } from "../file-options.js";
import type { FileOptions } from "../file-options.js";
import type { Route } from "../recode.js";
import type { Entry } from "./entry.js";
import type { NameDecoder, Names } from "./names.js";

export interface DirectoryOptions extends FileOptions {
  /** Skip each file whose output exists already. Use this to resume an interrupted run. */
  skipExisting?: boolean;
  /**
   * With `update`: delete the target's files whose source no longer exists. If the source folder
   * has no files at all, nothing is deleted unless `overwrite` is given too.
   */
  delete?: boolean;
  /** What to leave out, as lines of a `.gitignore` file at the top of the folder. */
  exclude?: string | readonly string[];
}

/** Describes one kind of folder job, such as encrypting or converting. */
export interface FolderJob {
  route: Route;
  /**
   * How the source and the target store their file names. If either folder is in a vault, the
   * vault's encrypted names are used for that folder instead.
   */
  sourceNames: NameDecoder;
  targetNames: Names;
  /** The source was written by another program, which may have encrypted its file names. */
  hadHiddenNames?: boolean;
  /** Is called with the source's listing before anything is written. It throws to stop the job. */
  checkSource?(root: Entry): Promise<unknown>;
  /**
   * Wraps the work on one file, so that a job can choose a route for each file or reword its
   * errors. It must call `along`, which reads the file and writes its output by the given route.
   */
  transfer?<T>(file: Entry, along: (route: Route) => Promise<T>): Promise<T>;
}

/** Throws for options that cannot work, before any file is touched. */
export function checkDirectoryOptions(options: DirectoryOptions, route: Route): void {
  checkFileOptions(options, route);
  const { update, overwrite } = options;
  if (checkBoolean("skipExisting", options.skipExisting ?? false) && (update || overwrite)) {
    const other = update ? "update" : "overwrite";
    throw new TypeError(`options must not have both skipExisting and ${other}`);
  }
  if (route.to) assertChoosable(route.to.secret.password);
  if (!checkBoolean("delete", options.delete ?? false)) return;
  if (!update) throw needsUpdate("delete");
  if (route.to && route.to.format.name !== "sealed") {
    const complaint = "must go with Sealed files, since no other format shows which are ours";
    throw badOption(TypeError, "delete", complaint);
  }
}
