import { closeSync, constants, fstatSync, openSync, readSync, statSync } from "node:fs";
import type { Dirent } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { EncryptionFormat, Format } from "../../formats/format.js";
import { assertHeader, formatNamed } from "../../formats/table.js";
import { isServable, locate } from "../../http/paths.js";
import { contentTypeOf } from "../../http/serve-directory.js";
import { plainNameOf } from "../../jobs/folders/directories.js";
import { inspectFile } from "../../jobs/inspect.js";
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

/** What can be served from one folder: folders first, then in the order that people count. */
export async function listFolder(
  root: string,
  folder: string[],
  format: EncryptionFormat | undefined,
): Promise<Entry[] | undefined> {
  const path = await locate(root, folder);
  if (path === undefined || !(await stat(path)).isDirectory()) return undefined;
  const stored = await readdir(path, { withFileTypes: true });
  const sidecars = new Set(stored.map(({ name }) => name).filter(hasSidecarName));

  /** For a link, which may lead anywhere, and a file whose size is in its journal. */
  async function resolveEntry(storedName: string): Promise<Entry | undefined> {
    const target = await locate(root, [...folder, storedName]);
    if (target === undefined) return undefined;
    const status = await stat(target);
    if (status.isDirectory()) return { name: storedName, kind: "folder", modified: status.mtime };
    const name = plainNameOf(storedName);
    if (name === undefined || !status.isFile()) return undefined;
    const facts = await inspectFile(target, { format }).catch(() => undefined);
    return { name, kind: kindOf(name), size: facts?.size, modified: status.mtime };
  }

  const entries: Entry[] = [];
  let turnStart = performance.now();
  for (const each of stored.filter(({ name }) => isServable(name))) {
    const entry =
      each.isSymbolicLink() || sidecars.has(journalPathOf(each.name))
        ? await resolveEntry(each.name).catch(() => undefined)
        : readEntry(path, each, formatNamed(format));
    if (entry) entries.push(entry);
    if (performance.now() - turnStart > TURN_MS) {
      await setImmediate();
      turnStart = performance.now();
    }
  }
  const rank = (entry: Entry) => (entry.kind === "folder" ? 0 : 1);
  return entries.sort((a, b) => rank(a) - rank(b) || collator.compare(a.name, b.name));
}

/** Synchronous, as handing these small calls to the thread pool takes three times as long. */
function readEntry(folder: string, stored: Dirent, format: Format): Entry | undefined {
  const name = stored.isDirectory() ? stored.name : plainNameOf(stored.name);
  if (name === undefined || !(stored.isDirectory() || stored.isFile())) return undefined;
  const path = join(folder, stored.name);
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
