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

/**
 * Prints what a folder job deleted (in a dry run, all that it would change), and then the outputs
 * that remain although their source file is gone.
 */
export function printChanges({ plan, deleted = [], gone = [] }: DirectoryReport): void {
  if (plan) plan.forEach(printPlanned);
  else for (const path of deleted) print(`deleted: ${path}`);
  for (const path of gone) print(`gone from the source: ${path}`);
}
