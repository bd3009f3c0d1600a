import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, isAbsolute, resolve } from "node:path";
import * as esbuild from "esbuild";
import { rollup } from "rollup";

// The output is a few large files, since finding a hundred small ones took longer than Node's own
// start. Rollup joins them: esbuild would rename classes, and cannot split CommonJS.

const locate = createRequire(import.meta.url).resolve;
const remove = (path) => rmSync(path, { recursive: true, force: true });

const TRANSFORM = {
  loader: "ts",
  target: "node20",
  // As a literal, such a pattern loads Unicode's tables when the file is parsed.
  supported: { "regexp-unicode-property-escapes": false },
};

const typescript = {
  name: "typescript",
  resolveId: (id, importer = "") => resolve(dirname(importer), id.replace(/\.js$/, ".ts")),
  transform: async (source, sourcefile) =>
    (await esbuild.transform(source, { ...TRANSFORM, sourcefile })).code,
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

/** Has Node's modules load when a member is first read. Their variables then hold the real thing. */
const deferBuiltIns = (code, names = "[\\w/]+") =>
  code.replace(
    new RegExp(String.raw`\b(?:const|var) ([\w$]+) = (require\(.node:${names}.\));`, "g"),
    "let $1 = new Proxy({}, { get: (_, name) => ($1 = $2)[name] });",
  );

const COMMON_JS = {
  plugins: [{ name: "defer-built-ins", renderChunk: (code) => deferBuiltIns(code) }],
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
  // Inferred types come out as `Buffer<ArrayBufferLike>`, which TypeScript before 5.7 cannot read.
  for (const name of readdirSync("dist", { recursive: true }).filter((n) => n.endsWith(".d.ts"))) {
    const types = readFileSync(`dist/${name}`, "utf8");
    writeFileSync(
      `dist/${name}`,
      types.replace(/\b(Buffer|Uint8Array)<ArrayBuffer(Like)?>/g, "$1"),
    );
  }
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
const { outputFiles } = await esbuild.build({
  entryPoints: [commander],
  bundle: true,
  platform: "node",
  write: false,
});
const { code } = await esbuild.transform(deferBuiltIns(outputFiles[0].text, "child_process"), {
  minify: true,
});
const licence = readFileSync(resolve(commander, "../LICENSE"));
writeFileSync("dist/cli/commander.js", `/* commander\n\n${licence}*/\n${code}`);

// The worker lies beside each file that starts it.
const worker = await load("lib/jobs/parallel/seekcrypt-worker.ts", library.cache);
await worker.write({ ...COMMON_JS, dir: "dist" });
cpSync("dist/seekcrypt-worker.js", "dist/cli/seekcrypt-worker.js");

writeFileSync("dist/esm/package.json", '{ "type": "module", "sideEffects": false }\n');
