import { quoted } from "../../common/text/quoting.js";
import { Shortfall } from "../notices.js";
import type { Problem } from "../notices.js";
import type { Collision } from "./actions.js";
import { entriesBelow, isUsable } from "./entry.js";
import type { Entry } from "./entry.js";
import { conflictName } from "./names.js";

// A file `notes.enc` and a folder `notes` can lie side by side, though both stand for `notes`. That
// happens when a source changes from one kind to the other, and its old output is not deleted.

/** The usable subfolders of a folder, by their plain names. */
export function subfoldersOf(folder: Entry | undefined): Map<string | undefined, Entry> {
  const subfolders = folder?.children.filter((each) => each.kind === "folder" && isUsable(each));
  return new Map(subfolders?.map((each) => [each.plainName, each]));
}

/**
 * Maps each usable entry of a folder to the name that it gets when decrypted. That is its plain
 * name, except that a file gets a "(conflict ...)" name if a subfolder has the same plain name.
 */
export function shownNamesIn(folder: Entry): Map<Entry, string> {
  const subfolders = subfoldersOf(folder);
  const nameOf = ({ kind, name, plainName = name }: Entry) =>
    kind === "file" && subfolders.has(plainName) ? conflictName(plainName, name) : plainName;
  return new Map(folder.children.filter(isUsable).map((entry) => [entry, nameOf(entry)]));
}

export function collisionsIn(root: Entry): Collision[] {
  const folders = [root, ...entriesBelow(root)].filter(({ kind }) => kind === "folder");
  return folders.flatMap((parent) => {
    const subfolders = subfoldersOf(parent);
    if (subfolders.size === 0) return [];
    return parent.children.flatMap((file): Collision[] => {
      const folder = file.kind === "file" && isUsable(file) && subfolders.get(file.plainName);
      return folder ? [{ kind: "collision", file: file.path, folder: folder.path }] : [];
    });
  });
}

export function collisionProblem({ file, folder }: Collision): Problem {
  const message =
    `It and the folder ${quoted(folder)} collide, since both stand for one name. Remove the ` +
    "older one, or update with --delete (delete). Until then, a restore renames the file.";
  return { path: file, error: new Shortfall(message) };
}
