import { checkBoolean } from "../../common/checks/arguments.js";
import { badOption } from "../../common/errors.js";
import { assertChoosable } from "../../keys/password.js";
import { checkFileOptions, needsUpdate } from "../file-options.js";
import type { FileOptions } from "../file-options.js";
import type { Route } from "../recode.js";
import type { Entry } from "./entry.js";
import type { NameDecoder, Names } from "./names.js";

export interface DirectoryOptions extends FileOptions {
  /** Leave the targets that exist, to resume a run that was cut off. */
  skipExisting?: boolean;
  /**
   * With `update`: delete the targets whose source has gone. A source with no files in it deletes
   * nothing, unless `overwrite` is given too.
   */
  delete?: boolean;
  /** What to leave out, as lines of a `.gitignore` file at the top of the folder. */
  exclude?: string | readonly string[];
}

/** Describes one kind of folder job, such as encrypting or converting. */
export interface FolderJob {
  route: Route;
  /**
   * How the source and the target store their names. A side that is in a vault uses the vault's.
   */
  sourceNames: NameDecoder;
  targetNames: Names;
  /** The source is another program's folder, which may hide its names. */
  hadHiddenNames?: boolean;
  /** Sees the listing of the source before anything is written, and may throw to stop the job. */
  checkSource?(root: Entry): Promise<unknown>;
  /** Wraps the work on one file, for a job that picks each file's route or rewords its errors. */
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
