import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { unsupported } from "../../common/errors.js";
import { isSidecar } from "../../store/sidecar.js";

/** A file that was not done, and why. */
export interface Problem {
  path: string;
  error: Error;
}

/** What a folder holds, by paths relative to it. Parents come before their children. */
interface Tree {
  folders: string[];
  files: { name: string; size: number }[];
  problems: Problem[];
}

/** Lists a folder and all below it. Links are not followed: they could lead anywhere. */
export async function walk(root: string, signal: AbortSignal | undefined): Promise<Tree> {
  const tree: Tree = { folders: [], files: [], problems: [] };
  const report = (name: string) => (error: unknown) => {
    tree.problems.push({ path: join(root, name), error: error as Error });
  };

  async function visit(folder: string): Promise<void> {
    const entries = await readdir(join(root, folder), { withFileTypes: true });
    tree.folders.push(folder);
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      if (signal?.aborted) return;
      const name = join(folder, entry.name);
      if (isSidecar(name)) continue;
      if (entry.name.includes("\ufffd") && !(await stat(join(root, name)).catch(() => false))) {
        report(name)(unsupported("Skipped: its name is not valid UTF-8. Rename it."));
      } else if (entry.isDirectory()) {
        await visit(name).catch(report(name));
      } else if (entry.isFile()) {
        await stat(join(root, name)).then(
          ({ size }) => tree.files.push({ name, size }),
          report(name),
        );
      } else {
        const kind = entry.isSymbolicLink() ? "a symbolic link" : "not a regular file";
        report(name)(unsupported(`Skipped: it is ${kind}.`));
      }
    }
  }

  await visit("");
  signal?.throwIfAborted();
  return tree;
}
