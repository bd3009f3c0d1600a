import { execFileSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { ROOT } from "./data";

const RELEASE_0_2 = "6ee00e7";

/** Builds the library of release 0.2 from the repository's history, and returns its file's path. */
export function buildRelease02(folder) {
  mkdirSync(folder, { recursive: true });
  const input = execFileSync("git", ["archive", RELEASE_0_2, "lib"], {
    cwd: ROOT,
    maxBuffer: 2 ** 26,
  });
  execFileSync("tar", ["-x"], { cwd: folder, input });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"), "junction");
  const outfile = join(folder, "index.cjs");
  buildSync({
    entryPoints: [join(folder, "lib/index.ts")],
    outfile,
    bundle: true,
    platform: "node",
    target: "node20",
    packages: "external",
  });
  return outfile;
}
