import { existsSync } from "node:fs";
import { relative, sep } from "node:path";
import { unsupported } from "../common/errors.js";
import { quoted } from "../common/text/quoting.js";
import { sealed } from "../formats/sealed/sealed.js";
import { entriesBelow, filesBelow } from "../jobs/folders/entry.js";
import { SUFFIXED_NAMES } from "../jobs/folders/names.js";
import { walk } from "../jobs/folders/walk.js";
import { findVault } from "../jobs/vault/find.js";
import { systemPath } from "../store/file-names.js";

/** The search stops after about this many entries, nearest the top first. */
const SEARCHED_ENTRIES = 1000;

/**
 * Throws if a folder has plain files and no encrypted ones. An app that opened its old data folder
 * would otherwise find it empty, while its files stayed on the disk unencrypted.
 */
export async function refusePlaintextFolder(root: string): Promise<void> {
  if (!existsSync(systemPath(root)) || findVault(root, true)) return;
  const listing = await walk(root, {
    names: SUFFIXED_NAMES,
    format: sealed,
    limit: SEARCHED_ENTRIES,
  });
  if (filesBelow(listing).length > 0) return;
  // Hidden files, such as `.gitkeep`, are often put in a folder that is meant to be empty.
  const isHidden = (path: string) =>
    relative(root, path)
      .split(sep)
      .some((name) => name.startsWith("."));
  const plain = entriesBelow(listing).find(
    ({ kind, omitted, path }) => kind === "file" && !omitted && !isHidden(path),
  );
  if (!plain) return;
  throw unsupported(
    `${quoted(root)} holds files that are not encrypted, such as ${quoted(plain.path)}. ` +
      "Copy them to a new folder with `seekcrypt encrypt` or encryptDirectory, and open that.",
  );
}
