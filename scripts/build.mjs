// Node always loads the CommonJS build, so `import` and `require` share one copy of each class.
// The ES build is for bundlers alone: they cannot turn `require("node:fs")` into an ES import.
import { execFileSync } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";

const compiler = createRequire(import.meta.url).resolve("typescript/bin/tsc");
const compile = (...flags) =>
  execFileSync(process.execPath, [compiler, ...flags], { stdio: "inherit" });

rmSync("dist", { recursive: true, force: true });
compile();
compile(
  ...["--module", "ES2022", "--moduleResolution", "bundler", "--outDir", "dist/esm"],
  ...["--declaration", "false", "--noCheck"],
);
chmodSync("dist/cli/main.js", 0o755);
writeFileSync("dist/esm/package.json", '{ "type": "module", "sideEffects": false }\n');
