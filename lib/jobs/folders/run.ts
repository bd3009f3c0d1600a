import { fileOfJournal } from "../../store/sidecar.js";
import { Notices } from "../notices.js";
import type { Problem } from "../notices.js";
import { actionsOf } from "./actions.js";
import type { Action } from "./actions.js";
import type { Entry } from "./entry.js";
import type { DirectoryOptions, FolderJob } from "./job.js";
import type { PlannedChange } from "./report.js";

/** The state of a plan that is being applied: the job, its options, and the results so far. */
export interface Run {
  job: FolderJob;
  options: DirectoryOptions;
  done: number;
  existing: number;
  problems: Problem[];
  notices: Notices;
  /** What has been changed in the target, or in a dry run, what would be. */
  changes: PlannedChange[];
  /** The source files whose output has been written, or was already there and has been kept. */
  copied: Set<Entry>;
  /**
   * The folders that could not be made. Their files are skipped, so that each folder is reported as
   * one problem.
   */
  missingFolders: Set<string>;
  /**
   * The source files whose folder holds a journal, which is the undo log of an unfinished edit. A
   * renamed file leaves its journal under the old name, so any of these files may need it. They are
   * not given to the workers for small files, which never read a journal.
   */
  besideJournals: ReadonlySet<Entry>;
}

export function startRun(plan: Action[], job: FolderJob, options: DirectoryOptions): Run {
  const lists = { problems: [], changes: [], missingFolders: new Set<string>() };
  const sources = actionsOf(plan, "folder").map(({ source }) => source);
  const withJournals = sources.filter(({ sidecars }) => sidecars?.some(fileOfJournal));
  return {
    job,
    options,
    done: 0,
    existing: 0,
    copied: new Set(),
    notices: new Notices(),
    besideJournals: new Set(withJournals.flatMap(({ children }) => children)),
    ...lists,
  };
}

/**
 * Runs `step`, and resolves to whether it succeeded. An error is recorded as a problem for `path`
 * and not thrown, unless the job has been aborted.
 */
export async function attempt(run: Run, path: string, step: () => unknown): Promise<boolean> {
  try {
    await step();
    return true;
  } catch (error) {
    run.options.signal?.throwIfAborted();
    run.problems.push({ path, error: error as Error });
    return false;
  }
}
