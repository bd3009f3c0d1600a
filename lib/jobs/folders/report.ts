import type { FileResult, Problem, Warning } from "../notices.js";

/** A change that a dry run would have made to the target. */
export interface PlannedChange {
  action: Exclude<FileResult["change"], "none"> | "makeFolder" | "delete";
  path: string;
}

/** The result of a folder job. `ignored` and `warnings` are left out when there are none. */
export interface DirectoryReport {
  /** The number of files that were written, or brought up to date in another way. */
  done: number;
  /** The number of files that `skipExisting` skipped, or that `update` found to be unchanged. */
  existing: number;
  /** The files that failed or were skipped. The job is complete only if there are none. */
  problems: Problem[];
  /** The number of files that were skipped because other programs made them, like `.DS_Store`. */
  ignored?: number;
  /** With `update`: the files in the target whose source has gone, and which are still there. */
  gone?: string[];
  /** With `delete`: the files and folders that were deleted. */
  deleted?: string[];
  /** With `dryRun`: the changes that the job would make. The counts describe that run too. */
  plan?: PlannedChange[];
  /** Things to know about the target folder, which did not make the job fail. */
  warnings?: Warning[];
}

export function sortedByPath<Item extends { path: string }>(items: Item[]): Item[] {
  return items.toSorted((a, b) => Number(a.path > b.path) - Number(a.path < b.path));
}
