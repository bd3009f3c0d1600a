import { execFileSync } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { buildSync } from "esbuild";

const compiler = createRequire(import.meta.url).resolve("typescript/bin/tsc");
const compile = (...flags) =>
  execFileSync(process.execPath, [compiler, ...flags], { stdio: "inherit" });
const remove = (path) => rmSync(path, { recursive: true, force: true });

// Node always loads the CommonJS build, so `import` and `require` share one copy of each class.
remove("dist");
// The tests ask for --quick: they need no types, and `npm run lint` checks them.
compile(...(process.argv.includes("--quick") ? ["--noCheck", "--declaration", "false"] : []));

// The ES build is for bundlers alone: they cannot turn `require("node:fs")` into an ES import.
compile(
  ...["--module", "ES2022", "--moduleResolution", "bundler", "--outDir", "dist/esm"],
  ...["--declaration", "false", "--noCheck"],
);

// The command and the worker are one file each, since finding their modules doubled their start.
// The worker lies beside each file that starts it.
remove("dist/cli");
remove("dist/esm/cli");
const worker = "lib/jobs/parallel/seekcrypt-worker.ts";
buildSync({
  entryPoints: {
    "cli/main": "lib/cli/main.ts",
    "cli/seekcrypt-worker": worker,
    "jobs/parallel/seekcrypt-worker": worker,
  },
  outdir: "dist",
  bundle: true,
  packages: "external",
  platform: "node",
  target: "node20",
});
chmodSync("dist/cli/main.js", 0o755);
writeFileSync("dist/esm/package.json", '{ "type": "module", "sideEffects": false }\n');
