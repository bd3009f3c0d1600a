import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import { dirname, isAbsolute, posix, resolve } from "node:path";
import * as esbuild from "esbuild";
import { rollup } from "rollup";

// The output is a few large files, since finding a hundred small ones took longer than Node's own
// start. Rollup joins them: esbuild would rename classes, and cannot split CommonJS.
//
// Users bundle the ES build and the command. So that both survive that, they read none of their
// own files at run time, and they carry copies of the packages that they import.

const locate = createRequire(import.meta.url).resolve;
const remove = (path) => rmSync(path, { recursive: true, force: true });

const TRANSFORM = {
  loader: "ts",
  target: "node20",
  // As a literal, such a pattern loads Unicode's tables when the file is parsed.
  supported: { "regexp-unicode-property-escapes": false },
};

/** The texts that `inlineOwnFiles` knows, by the name under which the source reads each. */
const ownFiles = new Map();

/** Replaces each `readFileSync(join(__dirname, NAME), "utf8")` by the text that it stands for. */
function inlineOwnFiles(code, sourcefile) {
  const READ = /readFileSync\(join\(__dirname, "([^"]+)"\), "utf8"\)/g;
  const others = code.replace(READ, (read, name) => (ownFiles.has(name) ? "" : read));
  if (/__dirname|__filename/.test(others))
    throw new Error(`${sourcefile} looks for a file of the package, which a bundle will not have.`);
  return code.replace(READ, (_, name) => `\`${ownFiles.get(name).replace(/[\\`$]/g, "\\$&")}\``);
}

const typescript = {
  name: "typescript",
  resolveId: (id, importer = "") => resolve(dirname(importer), id.replace(/\.js$/, ".ts")),
  async transform(source, sourcefile) {
    const { code } = await esbuild.transform(source, { ...TRANSFORM, sourcefile });
    return inlineOwnFiles(code, sourcefile);
  },
};

const load = (input, cache, treeshake = false) =>
  rollup({
    input,
    cache,
    plugins: [typescript],
    external: (id, importer) => importer && !id.startsWith(".") && !isAbsolute(id),
    preserveEntrySignatures: "exports-only",
    treeshake,
  });

/** The packages that a build imports, at its start or later. */
function packagesOf({ cache }) {
  const imports = cache.modules.flatMap(({ resolvedIds }) => Object.values(resolvedIds));
  return [
    ...new Set(
      imports.filter(({ id, external }) => external && !isBuiltin(id)).map(({ id }) => id),
    ),
  ];
}

/** Has Node's modules load when a member is first read. Their variables then hold the real thing. */
const deferBuiltIns = (code, names = "[\\w/]+") =>
  code.replace(
    new RegExp(String.raw`\b(?:const|var) ([\w$]+) = (require\(.node:${names}.\));`, "g"),
    "let $1 = new Proxy({}, { get: (_, name) => ($1 = $2)[name] });",
  );

/** An ES bundle that esbuild makes has no `require`. Node has had another way since 20.16. */
const avoidRequire = (code) =>
  code.replace(/\brequire\(["']([\w:/]+)["']\)/g, (call, name) =>
    isBuiltin(name) ? `(globalThis.process.getBuiltinModule?.("${name}") ?? ${call})` : call,
  );

/** A Rollup plugin that passes the code of each output file through `change`. */
const rewrite = (change) => ({ name: "rewrite", renderChunk: change });

const COMMON_JS = {
  plugins: [rewrite((code) => deferBuiltIns(code))],
  format: "cjs",
  esModule: true,
  dynamicImportInCjs: false,
  hoistTransitiveImports: false,
  generatedCode: { preset: "es2015", symbols: false },
};

/** An esbuild plugin that turns a package's `require` of one of Node's modules into an `import`. */
const importBuiltIns = {
  name: "import-built-ins",
  setup(build) {
    build.onResolve({ filter: /./ }, ({ path, kind }) =>
      kind === "require-call" && isBuiltin(path) ? { path, namespace: "built-in" } : undefined,
    );
    build.onLoad({ filter: /./, namespace: "built-in" }, ({ path }) => ({
      contents: `export * from "node:${path.replace(/^node:/, "")}";`,
    }));
  },
};

/** Writes a package and all that it needs as the one file `folder/NAME.js`, with their licences. */
async function copyPackage(name, format, folder) {
  const names = Object.keys(await import(name)).filter((each) => /^[a-z]\w*$/i.test(each));
  const contents =
    format === "esm"
      ? `export { ${names.join(", ")} } from "${name}";`
      : `module.exports = require("${name}");`;
  const { outputFiles, metafile } = await esbuild.build({
    stdin: { contents, resolveDir: "." },
    plugins: format === "esm" ? [importBuiltIns] : [],
    format,
    bundle: true,
    platform: "node",
    metafile: true,
    write: false,
  });
  const [{ text }] = outputFiles;
  const patched = format === "esm" ? text : avoidRequire(deferBuiltIns(text, "child_process"));
  const { code } = await esbuild.transform(patched, { minify: true });
  const roots = Object.keys(metafile.inputs).flatMap(
    (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
  );
  const licences = [...new Set(roots)].map((root) => {
    const file = readdirSync(root).find((each) => /^licen[cs]e/i.test(each));
    return `/*! ${posix.basename(root)}\n\n${readFileSync(`${root}/${file}`)}*/\n`;
  });
  const path = `${folder}/${name}.js`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, licences.join("") + code);
}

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

// Each worker parses its program when it starts, so the code that it never calls is left out.
const worker = await load("lib/jobs/parallel/seekcrypt-worker.ts", undefined, true);
if (packagesOf(worker).length > 0) throw new Error("A worker can import only Node's modules.");
ownFiles.set("seekcrypt-worker.js", (await worker.generate(COMMON_JS)).output[0].code);

const page = { entryPoints: ["lib/cli/viewer/browser/script.ts"], bundle: true, write: false };
ownFiles.set("page-script.js", (await esbuild.build(page)).outputFiles[0].text);

const { version } = JSON.parse(readFileSync("package.json", "utf8"));
ownFiles.set("../../package.json", JSON.stringify({ version }));

// Node always loads the CommonJS build, so `import` and `require` share one copy of each class.
const library = await load({
  index: "lib/index.ts",
  "fs/index": "lib/fs/index.ts",
  "http/index": "lib/http/index.ts",
  "web/index": "lib/web/index.ts",
});
// That build has its own copy of scrypt, whose package is an ES module that older Nodes cannot require.
const SCRYPT = "@noble/hashes/scrypt.js";
const paths = { [SCRYPT]: `./packages/${SCRYPT}.js` };
await library.write({ ...COMMON_JS, dir: "dist", chunkFileNames: "shared.js", paths });
await copyPackage(SCRYPT, "cjs", "dist/web/packages");

// The ES build is for bundlers, which cannot turn `require("node:fs")` into an ES import.
const libraryPackages = packagesOf(library);
await library.write({
  dir: "dist/esm",
  preserveModules: true,
  preserveModulesRoot: "lib",
  plugins: [
    // No module has side effects, and esbuild warns of an import that takes nothing from one.
    rewrite((code) => code.replace(/^import '[^']+';\n/gm, "")),
    rewrite((code, { fileName }) =>
      code.replace(/(?<=\bfrom '|\bimport\(')[^']+/g, (id) =>
        libraryPackages.includes(id)
          ? `./${posix.relative(posix.dirname(fileName), `packages/${id}.js`)}`
          : id,
      ),
    ),
  ],
});
for (const name of libraryPackages) await copyPackage(name, "esm", "dist/esm/packages");

// The copies also make it start sooner: loading commander as a package took a third of the time.
const command = await load("lib/cli/main.ts", library.cache);
await command.write({
  ...COMMON_JS,
  plugins: [...COMMON_JS.plugins, rewrite(avoidRequire)],
  dir: "dist/cli",
  chunkFileNames: "[name].js",
  paths: Object.fromEntries(packagesOf(command).map((name) => [name, `./packages/${name}.js`])),
});
for (const name of packagesOf(command)) await copyPackage(name, "cjs", "dist/cli/packages");
chmodSync("dist/cli/main.js", 0o755);

writeFileSync("dist/esm/package.json", '{ "type": "module", "sideEffects": false }\n');
