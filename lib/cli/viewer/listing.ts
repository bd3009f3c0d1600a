import { readdir, stat } from "node:fs/promises";
import { plainNameOf } from "../../jobs/folders/directories.js";
import { inspectFile } from "../../jobs/inspect.js";
import type { EncryptionFormat } from "../../formats/format.js";
import { isServable, locate } from "../../http/paths.js";
import { contentTypeOf } from "../../http/serve-directory.js";

const OPEN_AT_ONCE = 16;

export interface Entry {
  /** Without `.enc`. */
  name: string;
  kind: "folder" | "video" | "audio" | "image" | "file";
  /** The plaintext bytes that the header states, unless that cannot be read. */
  size?: number | undefined;
}

/** What can be served from one folder: folders first, then in the order that people count. */
export async function listFolder(
  root: string,
  folder: string[],
  format: EncryptionFormat | undefined,
): Promise<Entry[] | undefined> {
  const path = await locate(root, folder);
  if (path === undefined || !(await stat(path)).isDirectory()) return undefined;

  async function entryFor(storedName: string): Promise<Entry | undefined> {
    const target = await locate(root, [...folder, storedName]);
    if (target === undefined) return undefined;
    const status = await stat(target);
    if (status.isDirectory()) return { name: storedName, kind: "folder" };
    const name = plainNameOf(storedName);
    if (name === undefined || !status.isFile()) return undefined;
    const facts = await inspectFile(target, { format }).catch(() => undefined);
    return { name, kind: kindOf(name), size: facts?.size };
  }

  const waiting = (await readdir(path)).filter(isServable).values();
  const entries: Entry[] = [];
  const lane = async () => {
    for (const storedName of waiting) {
      const entry = await entryFor(storedName).catch(() => undefined);
      if (entry) entries.push(entry);
    }
  };
  await Promise.all(Array.from({ length: OPEN_AT_ONCE }, lane));
  const collator = new Intl.Collator(undefined, { numeric: true });
  const rank = (entry: Entry) => (entry.kind === "folder" ? 0 : 1);
  return entries.sort((a, b) => rank(a) - rank(b) || collator.compare(a.name, b.name));
}

function kindOf(name: string): Entry["kind"] {
  const type = contentTypeOf(name);
  return (
    (["video", "audio", "image"] as const).find((kind) => type.startsWith(`${kind}/`)) ?? "file"
  );
}
