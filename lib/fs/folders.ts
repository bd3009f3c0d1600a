import { Dirent } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { hasCode } from "../common/errors.js";
import { shownNamesIn } from "../jobs/folders/collisions.js";
import { syncFolder } from "../jobs/io/atomic-file.js";
import { decoded } from "./arguments.js";
import type { Options } from "./arguments.js";
import { systemError } from "./errors.js";
import type { Folder } from "./folder.js";
import { existing, list, locate, prepareEntry, splitPath } from "./paths.js";
import { inTurn } from "./turns.js";

/** These are libuv's numbers for the kinds of entry, which the constructor of `Dirent` takes. */
const DIRENT_TYPES = { file: 1, folder: 2 };

/** Does the work of `mkdir`. If it is recursive, it resolves to the first folder that it made. */
export function makeFolders(folder: Folder, path: string, mode: number, isRecursive: boolean) {
  return inTurn(folder, [path], {}, async (retry) => {
    const make = (each: string) => retry(() => makeFolder(folder, each, mode));
    if (!isRecursive || path === "") return make(path).then(() => undefined);
    const parts = splitPath(path);
    const last = parts.findLastIndex((part) => part !== "");
    let first: string | undefined;
    for (const [i, part] of parts.entries()) {
      const prefix = parts.slice(0, i + 1).join("/");
      if (part === "" || (await locate(folder, prefix)).found?.kind === "folder") continue;
      try {
        await make(prefix);
        first ??= prefix;
      } catch (error) {
        // Another call may have made the same folder meanwhile.
        const kind = hasCode(error, "EEXIST") && (await locate(folder, prefix)).found?.kind;
        if (kind === "file" && i < last) throw systemError("ENOTDIR");
        if (kind !== "folder") throw error;
      }
    }
    return first;
  });
}

async function makeFolder(folder: Folder, path: string, mode: number): Promise<void> {
  const place = await locate(folder, path);
  if (place.found) throw systemError("EEXIST");
  await mkdir(await prepareEntry(folder, place, "folder"), mode);
  // A file is only as durable as the folders that lead to it.
  await syncFolder(place.parent);
}

/** Does the work of `readdir`. */
export async function readFolder(folder: Folder, path: string, options: Options) {
  const { kind, stored } = existing(await locate(folder, path));
  if (kind === "file") throw systemError("ENOTDIR");
  const isRecursive = Boolean(options.recursive);
  const visits = [{ entry: await list(folder, stored, isRecursive), relative: "" }];
  const results: unknown[] = [];
  for (const { entry: parent, relative } of visits) {
    const unreadable = parent.children.find((each) => each.kind === "folder" && each.error);
    if (hasCode(unreadable?.error, "EACCES")) throw systemError("EACCES");
    const parentPath = relative === "" ? path : join(path, relative);
    for (const [entry, name] of [...shownNamesIn(parent)].sort(([, a], [, b]) =>
      a < b ? -1 : 1,
    )) {
      const isFolder = entry.kind === "folder";
      const type = DIRENT_TYPES[isFolder ? "folder" : "file"];
      results.push(
        options.withFileTypes
          ? Reflect.construct(Dirent, [encoded(name, options), type, parentPath])
          : encoded(join(relative, name), options),
      );
      if (isFolder && isRecursive) visits.push({ entry, relative: join(relative, name) });
    }
  }
  return results;
}

function encoded(name: string, { encoding }: Options): Buffer | string {
  return decoded(Buffer.from(name), { encoding: encoding ?? "utf8" });
}
