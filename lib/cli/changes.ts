import type { DirectoryReport, PlannedChange } from "../jobs/folders/report.js";
import { print } from "./terminal.js";

const VERBS: Record<PlannedChange["action"], string> = {
  makeFolder: "make the folder",
  write: "write",
  addRecoveryKey: "add the recovery key",
  setAttributes: "set the time or permissions",
  delete: "delete",
};

/** Prints one line of a dry run. */
export function printPlanned({ action, path }: PlannedChange): void {
  print(`would ${VERBS[action]}: ${path}`);
}

/** Prints the paths that the job on a folder has listed. */
export function printChanges({ plan, deleted = [], gone = [] }: DirectoryReport): void {
  if (plan) plan.forEach(printPlanned);
  else for (const path of deleted) print(`deleted: ${path}`);
  for (const path of gone) print(`gone from the source: ${path}`);
}
