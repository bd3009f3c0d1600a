// Writes a report of every type that a user of the package can reach, without comments and sorted
// by name, so that a diff shows each change to the API and nothing else. With --check it compares
// the committed report with the source instead.
import { readFileSync, writeFileSync } from "node:fs";
import { posix } from "node:path";
import ts from "typescript";

const REPORT = "spec/package/public-types.txt";

/** Compiles lib/ in memory, and returns the text of each declaration file by its path in dist/. */
function emitDeclarations(entries) {
  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ".");
  const sources = entries.map((path) => path.replace(/^dist\/(.*)\.d\.ts$/, "lib/$1.ts"));
  // Lint checks the types already, and checking takes most of the time.
  const program = ts.createProgram(sources, {
    ...options,
    emitDeclarationOnly: true,
    noCheck: true,
  });
  const files = new Map();
  program.emit(undefined, (path, text) => files.set(posix.normalize(path), text));
  return files;
}

function loadDeclarations(entries, files) {
  const options = { noLib: true, types: [], moduleResolution: ts.ModuleResolutionKind.Node10 };
  const textOf = (path) => files.get(posix.relative("/", posix.resolve("/", path)));
  return ts.createProgram(entries, options, {
    ...ts.createCompilerHost(options),
    getCurrentDirectory: () => "/",
    directoryExists: () => true,
    fileExists: (path) => textOf(path) !== undefined,
    getSourceFile: (path) => ts.createSourceFile(path, textOf(path), ts.ScriptTarget.Latest, true),
  });
}

function makeReport() {
  const manifest = JSON.parse(readFileSync("package.json", "utf8"));
  const entries = Object.entries(manifest.exports)
    .filter(([, { types }]) => types)
    .map(([subpath, { types }]) => [posix.join(manifest.name, subpath), posix.normalize(types)]);
  const paths = entries.map(([, path]) => path);
  const program = loadDeclarations(paths, emitDeclarations(paths));
  const checker = program.getTypeChecker();
  const printer = ts.createPrinter({ removeComments: true });
  const found = new Map();

  /** Adds the declarations of a symbol, and of all that they mention. */
  function add(given) {
    const symbol = given.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(given) : given;
    for (const declaration of symbol.declarations ?? []) {
      const node = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
      if (!node.parent || !ts.isSourceFile(node.parent) || found.has(node)) continue;
      const text = printer.printNode(ts.EmitHint.Unspecified, node, node.parent);
      found.set(node, { name: symbol.name, text: text.replace(/^(export )?(declare )?/, "") });
      visit(node);
    }
  }

  function visit(node) {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol) add(symbol);
    node.forEachChild(visit);
  }

  const lists = entries.map(([name, path]) => {
    const exported = checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(path)),
    );
    exported.forEach(add);
    const names = exported.map((symbol) => `    ${symbol.name}\n`).sort();
    return `"${name}" exports:\n${names.join("")}`;
  });
  const declarations = [...found.values()]
    .sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name))
    .map(({ text }) => `${text.replaceAll("\r\n", "\n")}\n`);
  const title = "The package's public types. `npm run types:update` writes this file.\n";
  return [title, ...lists, ...declarations].join("\n");
}

/** Lists the lines of `text` that `other` lacks, each after the sign of a diff. */
function linesOnlyIn(text, other, sign) {
  const lines = text.split("\n");
  for (const line of other.split("\n")) {
    if (lines.includes(line)) lines.splice(lines.indexOf(line), 1);
  }
  return lines.map((line) => `${sign} ${line}`);
}

const report = makeReport();
if (!process.argv.includes("--check")) {
  writeFileSync(REPORT, report);
} else {
  const committed = readFileSync(REPORT, "utf8").replaceAll("\r\n", "\n");
  if (committed !== report) {
    const changes = [
      ...linesOnlyIn(committed, report, "-"),
      ...linesOnlyIn(report, committed, "+"),
    ];
    console.error(`The public types differ from ${REPORT}:\n\n${changes.join("\n")}\n`);
    console.error("If released programs still compile, run `npm run types:update` and commit it.");
    process.exitCode = 1;
  }
}
