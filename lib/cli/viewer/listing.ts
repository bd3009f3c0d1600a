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

/** How long a listing may keep other requests waiting. */
const TURN_MS = 4;
const collator = new Intl.Collator(undefined, { numeric: true });

export interface Entry {
  /** Without `.enc`. */
  name: string;
  kind: "folder" | "video" | "audio" | "image" | "file";
  /** The plaintext bytes that the header states, unless that cannot be read. */
  size?: number | undefined;
  modified?: Date | undefined;
}

/** Why something in a folder cannot be served, and so is not listed. */
export type Omission = "notUtf8" | "hidden" | "notEncrypted" | "special";

export interface Listing {
  /** Folders come first. Numbers in names are sorted by their value. */
  entries: Entry[];
  omitted: Record<Omission, number>;
  /** The path on the disk of each file, by its name. */
  paths: Map<string, string>;
}

/**
 * Lists what can be served from one folder, and counts what cannot.
 * @param folder The names on the way from `root`, as they are stored.
 * @param names Those of the vault that the folder is in.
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

  /** For a link, which may lead anywhere, and a file whose size is in its journal. */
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

/** The plain name of each file and folder in a folder of a vault, by its stored name. */
async function plainNamesIn(folder: string, names: Names): Promise<Map<string, string>> {
  const listing = await walk(folder, { ...TOP_ONLY, names, format: formatNamed() });
  return new Map(Array.from(shownNamesIn(listing), ([{ name }, plain]) => [name, plain]));
}

/** An entry that has no plain name is the vault's own, or litter, and is not counted. */
function omissionInVault(plainName: string | undefined): Omission | undefined {
  if (plainName === undefined) return undefined;
  return hasRawBytes(plainName) ? "notUtf8" : "hidden";
}

/** Nobody misses a journal, a lock or a file such as `.DS_Store`, so those are not counted. */
function omissionOf(stored: Dirent<Buffer>): Omission | undefined {
  const name = stored.name.toString();
  if (hasSidecarName(name)) return undefined;
  if (stored.isFile() && plainNameOf(name) === undefined) {
    return isServable(name) ? "notEncrypted" : undefined;
  }
  if (!isUtf8(stored.name)) return "notUtf8";
  return isServable(name) ? "special" : "hidden";
}

/** Synchronous, as handing these small calls to the thread pool takes three times as long. */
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
    // A FIFO put in the file's place since it was listed must not stop the server.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const { size, mtime } = fstatSync(descriptor);
    entry.modified = mtime;
    const buffer = Buffer.allocUnsafe(format.headerSize);
    const header = buffer.subarray(0, readSync(descriptor, buffer));
    assertHeader(format, header);
    entry.size = format.describe(header).layout.plainSizeWithin(size);
  } catch {
    // It is listed as unreadable, and opening it gives the cause.
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  return entry;
}

function kindOf(name: string): Entry["kind"] {
  const [type] = contentTypeOf(name).split("/");
  return type === "video" || type === "audio" || type === "image" ? type : "file";
}
