import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, isAbsolute, resolve } from "node:path";
import * as esbuild from "esbuild";
import { rollup } from "rollup";

// The output is a few large files, since finding a hundred small ones took longer than Node's own
// start. Rollup joins them: esbuild would rename classes, and cannot split CommonJS.

const locate = createRequire(import.meta.url).resolve;
const remove = (path) => rmSync(path, { recursive: true, force: true });

const typescript = {
  name: "typescript",
  resolveId: (id, importer = "") => resolve(dirname(importer), id.replace(/\.js$/, ".ts")),
  transform: async (source, sourcefile) =>
    (await esbuild.transform(source, { loader: "ts", target: "node20", sourcefile })).code,
};

const load = (input, cache) =>
  rollup({
    input,
    cache,
    plugins: [typescript],
    external: (id, importer) => importer && !id.startsWith(".") && !isAbsolute(id),
    preserveEntrySignatures: "exports-only",
    treeshake: false,
  });

const COMMON_JS = {
  format: "cjs",
  esModule: true,
  dynamicImportInCjs: false,
  hoistTransitiveImports: false,
  generatedCode: { preset: "es2015", symbols: false },
};

remove("dist");
// The tests ask for --quick: they need no types, and `npm run lint` checks them.
if (!process.argv.includes("--quick")) {
  const compiler = locate("typescript/bin/tsc");
  execFileSync(process.execPath, [compiler, "--emitDeclarationOnly"], { stdio: "inherit" });
  remove("dist/cli");
}

// Node always loads the CommonJS build, so `import` and `require` share one copy of each class.
const library = await load({
  index: "lib/index.ts",
  "http/index": "lib/http/index.ts",
  "web/index": "lib/web/index.ts",
});
await library.write({ ...COMMON_JS, dir: "dist", chunkFileNames: "shared.js" });
// The ES build is for bundlers, which cannot turn `require("node:fs")` into an ES import.
await library.write({ dir: "dist/esm", preserveModules: true, preserveModulesRoot: "lib" });

const command = await load("lib/cli/main.ts", library.cache);
await command.write({
  ...COMMON_JS,
  dir: "dist/cli",
  chunkFileNames: "[name].js",
  paths: { commander: "./commander.js" },
});
chmodSync("dist/cli/main.js", 0o755);

await esbuild.build({
  entryPoints: ["lib/cli/viewer/browser/script.ts"],
  outfile: "dist/cli/page-script.js",
  bundle: true,
});

// Loaded as a package, it was a third of the command's start.
const commander = locate("commander");
await esbuild.build({
  entryPoints: [commander],
  outfile: "dist/cli/commander.js",
  banner: { js: `/* commander\n\n${readFileSync(resolve(commander, "../LICENSE"))}*/` },
  bundle: true,
  platform: "node",
});

// The worker lies beside each file that starts it.
const worker = await load("lib/jobs/parallel/seekcrypt-worker.ts", library.cache);
await worker.write({ ...COMMON_JS, dir: "dist" });
cpSync("dist/seekcrypt-worker.js", "dist/cli/seekcrypt-worker.js");

writeFileSync("dist/esm/package.json", '{ "type": "module", "sideEffects": false }\n');
