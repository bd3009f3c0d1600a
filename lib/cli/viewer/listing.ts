import { isUtf8 } from "node:buffer";
import { closeSync, constants, fstatSync, openSync, readSync, statSync } from "node:fs";
import type { Dirent } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { EncryptionFormat, Format } from "../../formats/format.js";
import { assertHeader, formatNamed } from "../../formats/table.js";
import { isServable, locate } from "../../http/paths.js";
import { contentTypeOf } from "../../http/serve-directory.js";
import { shownNamesIn } from "../../jobs/folders/collisions.js";
import { plainNameOf } from "../../jobs/folders/names.js";
import type { Names } from "../../jobs/folders/names.js";
import { TOP_ONLY, walk } from "../../jobs/folders/walk.js";
import { inspectFile } from "../../jobs/inspect.js";
import { hasRawBytes } from "../../store/file-names.js";
import { hasSidecarName, journalPathOf } from "../../store/sidecar.js";

/** A listing lets other requests run after it has worked for this many milliseconds. */
const TURN_MS = 4;
const collator = new Intl.Collator(undefined, { numeric: true });

export interface Entry {
  /** This is the plain name, without `.enc`. */
  name: string;
  kind: "folder" | "video" | "audio" | "image" | "file";
  /** This is the size of the plaintext. It is missing if the file's header cannot be read. */
  size?: number | undefined;
  modified?: Date | undefined;
}

/** An omission is a reason why something in a folder cannot be served, and so is not listed. */
export type Omission = "notUtf8" | "hidden" | "notEncrypted" | "special";

export interface Listing {
  /** Folders come first. Numbers in names are sorted by their value. */
  entries: Entry[];
  omitted: Record<Omission, number>;
  /** This maps each file's plain name to its path on the disk. */
  paths: Map<string, string>;
}

/**
 * Lists what can be served from one folder, and counts what cannot.
 * @param folder These are the stored names of the folders on the way down from `root`.
 * @param names If the folder is in a vault, this decrypts the vault's names.
 */
export async function listFolder(
  root: string,
  folder: string[],
  format: EncryptionFormat | undefined,
  names?: Names,
): Promise<Listing | undefined> {
  const path = await locate(root, folder);
  if (path === undefined || !(await stat(path)).isDirectory()) return undefined;
  const stored = await readdir(path, { withFileTypes: true, encoding: "buffer" });
  const sidecars = new Set(stored.map(({ name }) => name.toString()).filter(hasSidecarName));
  const hidden = names && (await plainNamesIn(path, names));
  const nameOf = (storedName: string, isFolder: boolean) => {
    if (hidden) return hidden.get(storedName);
    return isFolder ? storedName : plainNameOf(storedName);
  };

  /**
   * Describes a symbolic link or a file that has a journal, which the faster `readEntry` cannot. A
   * link must be checked for leading out of the root, and a file's current size may be in its
   * journal.
   */
  async function resolveEntry(storedName: string): Promise<Entry | undefined> {
    const target = await locate(root, [...folder, storedName]);
    if (target === undefined) return undefined;
    const status = await stat(target);
    const name = nameOf(storedName, status.isDirectory());
    if (name === undefined) return undefined;
    if (status.isDirectory()) return { name, kind: "folder", modified: status.mtime };
    if (!status.isFile()) return undefined;
    const facts = await inspectFile(target, { format }).catch(() => undefined);
    return { name, kind: kindOf(name), size: facts?.size, modified: status.mtime };
  }

  const entries: Entry[] = [];
  const paths = new Map<string, string>();
  const omitted = { notUtf8: 0, hidden: 0, notEncrypted: 0, special: 0 };
  let turnStart = performance.now();
  for (const each of stored) {
    const name = each.name.toString();
    let entry: Entry | undefined;
    const shown = hidden?.get(name) ?? name;
    if (isUtf8(each.name) && !hasRawBytes(shown) && isServable(shown)) {
      entry =
        each.isSymbolicLink() || sidecars.has(journalPathOf(name))
          ? await resolveEntry(name).catch(() => undefined)
          : readEntry(path, each, nameOf(name, each.isDirectory()), formatNamed(format));
    }
    if (entry) {
      entries.push(entry);
      if (entry.kind !== "folder") paths.set(entry.name, join(path, name));
    } else {
      const reason = hidden ? omissionInVault(hidden.get(name)) : omissionOf(each);
      if (reason) omitted[reason]++;
    }
    if (performance.now() - turnStart > TURN_MS) {
      await setImmediate();
      turnStart = performance.now();
    }
  }
  const rank = (entry: Entry) => (entry.kind === "folder" ? 0 : 1);
  entries.sort((a, b) => rank(a) - rank(b) || collator.compare(a.name, b.name));
  return { entries, omitted, paths };
}

/** Returns the plain name of each file and folder in a folder of a vault, by its stored name. */
async function plainNamesIn(folder: string, names: Names): Promise<Map<string, string>> {
  const listing = await walk(folder, { ...TOP_ONLY, names, format: formatNamed() });
  return new Map(Array.from(shownNamesIn(listing), ([{ name }, plain]) => [name, plain]));
}

/**
 * Returns why an entry of a vault is not listed. An entry without a plain name belongs to the vault
 * itself or to the system, and is not counted.
 */
function omissionInVault(plainName: string | undefined): Omission | undefined {
  if (plainName === undefined) return undefined;
  return hasRawBytes(plainName) ? "notUtf8" : "hidden";
}

/**
 * Returns why an entry is not listed. Journals, locks and files such as `.DS_Store` are not
 * counted.
 */
function omissionOf(stored: Dirent<Buffer>): Omission | undefined {
  const name = stored.name.toString();
  if (hasSidecarName(name)) return undefined;
  if (stored.isFile() && plainNameOf(name) === undefined) {
    return isServable(name) ? "notEncrypted" : undefined;
  }
  if (!isUtf8(stored.name)) return "notUtf8";
  return isServable(name) ? "special" : "hidden";
}

/**
 * Describes a file or folder. It uses synchronous fs calls, because the asynchronous ones take
 * three times as long.
 */
function readEntry(
  folder: string,
  stored: Dirent<Buffer>,
  name: string | undefined,
  format: Format,
): Entry | undefined {
  const storedName = stored.name.toString();
  if (name === undefined || !(stored.isDirectory() || stored.isFile())) return undefined;
  const path = join(folder, storedName);
  const entry: Entry = { name, kind: stored.isDirectory() ? "folder" : kindOf(name) };
  let descriptor: number | undefined;
  try {
    if (stored.isDirectory()) return { ...entry, modified: statSync(path).mtime };
    // Another program may have put a named pipe (FIFO) at this path since the folder was listed.
    // Without O_NONBLOCK, opening it would wait for a writer, and the whole server would hang.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const { size, mtime } = fstatSync(descriptor);
    entry.modified = mtime;
    const buffer = Buffer.allocUnsafe(format.headerSize);
    const header = buffer.subarray(0, readSync(descriptor, buffer));
    assertHeader(format, header);
    entry.size = format.describe(header).layout.plainSizeWithin(size);
  } catch {
    // The entry is listed as unreadable, and the user sees the cause on opening it.
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  return entry;
}

function kindOf(name: string): Entry["kind"] {
  const [type] = contentTypeOf(name).split("/");
  return type === "video" || type === "audio" || type === "image" ? type : "file";
}
