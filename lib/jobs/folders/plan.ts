import { actionsOf, FILE_KINDS } from "./actions.js";
import type { Action, Rules } from "./actions.js";
import { collisionsIn } from "./collisions.js";
import { entriesBelow } from "./entry.js";
import type { Entry } from "./entry.js";
import type { TargetListing } from "./list.js";
import { planGone } from "./plan-gone.js";
import { planOutputs } from "./plan-outputs.js";

/**
 * Decides what a folder job will do, from the listings of its two trees. It does no I/O.
 * A folder's action comes before those of its content, except that deleting goes from the inside out.
 */
export function planFolderJob(source: Entry, target: TargetListing, rules: Rules): Action[] {
  const { actions, claims } = planOutputs(source, target, rules);
  if (!target.root) return actions;
  const gone = rules.update ? planGone(source, target.root, claims, rules) : [];
  const collisions = rules.update ? collisionsIn(target.root) : [];
  return [
    ...actions,
    ...gone,
    ...collisions,
    ...flawedNames(actions, target.root),
    ...weakerNewFiles(actions, target.root, rules),
  ];
}

/**
 * Returns a problem for each entry of the target whose name is undecodable or a duplicate. The
 * job's own outputs are left out, because the job rewrites the `.name` files that they need.
 */
function flawedNames(actions: Action[], root: Entry): Action[] {
  const flawed = entriesBelow(root).filter(({ nameFlaw, omitted }) => nameFlaw && !omitted);
  if (flawed.length === 0) return [];
  const outputs = new Set(actionsOf(actions, "folder", ...FILE_KINDS).map((each) => each.existing));
  return flawed.flatMap((entry): Action[] => {
    const { path, nameFlaw: error } = entry;
    return error && !outputs.has(entry) ? [{ kind: "problem", path, error }] : [];
  });
}

/**
 * Returns a notice for each file that will be written without a second secret, such as an extra
 * password, if some existing file in the target has one that the job was not given.
 */
function weakerNewFiles(actions: Action[], root: Entry, rules: Rules): Action[] {
  if (rules.dropSecondSecret) return [];
  if (!entriesBelow(root).some(({ secondSecret }) => secondSecret === "other")) return [];
  // A file that loses its own second secret is reported when it is replaced.
  return actionsOf(actions, "write")
    .filter(({ existing }) => existing?.secondSecret !== "other")
    .map(({ path }) => ({ kind: "notice", path, notice: "lacksSecondSecret" }));
}
