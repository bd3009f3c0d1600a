import { Notices } from "../notices.js";
import type { Problem } from "../notices.js";
import type { Entry } from "./entry.js";
import type { DirectoryOptions, FolderJob } from "./job.js";
import type { PlannedChange } from "./report.js";

/** What the steps that apply a plan share: the job, and what has come of it so far. */
export interface Run {
  job: FolderJob;
  options: DirectoryOptions;
  done: number;
  existing: number;
  problems: Problem[];
  notices: Notices;
  /** What has been changed in the target, or in a dry run, what would be. */
  changes: PlannedChange[];
  /** The files of the source that have their output. */
  copied: Set<Entry>;
  /** The folders that could not be made. Each is one problem, and not one for each of its files. */
  missingFolders: Set<string>;
}

export function startRun(job: FolderJob, options: DirectoryOptions): Run {
  const lists = { problems: [], changes: [], missingFolders: new Set<string>() };
  return {
    job,
    options,
    done: 0,
    existing: 0,
    copied: new Set(),
    notices: new Notices(),
    ...lists,
  };
}

/** Runs one step. If it fails, that is a problem of `path`, and this resolves to false. */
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
