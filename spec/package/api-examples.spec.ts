import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { ROOT } from "../support/data";
import { expectScriptRuns, furnish } from "../support/examples";
import { useFolder } from "../support/files";
import { onPosix } from "../support/platform";

const EXAMPLES_AT_ONCE = 3;

const folder = useFolder({ lasting: true });
const textOf = (name) => readFileSync(join(ROOT, name), "utf8");

/** The code is undefined for an `@example` that has no fenced `js` block. */
const examples = readdirSync(join(ROOT, "lib"), { recursive: true })
  .filter((name) => name.endsWith(".ts"))
  .flatMap((name) =>
    textOf(`lib/${name}`)
      .split("@example")
      .slice(1)
      .map((rest, i) => {
        const comment = rest.split("*/")[0].replace(/^ *\* ?/gm, "");
        return { name, number: i + 1, code: /^```js\n([^]*?)^```$/m.exec(comment)?.[1] };
      }),
  );

describe("the examples in doc comments", () => {
  const runs = [];

  async function run(index) {
    const own = {
      path: (...names) => folder.path(String(index), ...names),
      write: (name, content) => folder.write(join(String(index), name), content),
    };
    const { code } = examples[index];
    expect(code).toMatch(/from "seekcrypt(\/\w+)?"/);
    await furnish(own, { withVault: true });
    await expectScriptRuns(code, own);
  }

  /** Starts an example unless it has started. Its own test reports a failure. */
  function begin(index) {
    if (index < examples.length) (runs[index] ??= run(index)).catch(() => undefined);
  }

  afterAll(() => Promise.allSettled(runs));

  onPosix.it.each(examples.map((example, index) => ({ ...example, index })))(
    "example $number of $name runs",
    async ({ index }) => {
      for (let ahead = 0; ahead < EXAMPLES_AT_ONCE; ahead++) begin(index + ahead);
      await runs[index];
    },
  );
});

it("every function and class that an entry point exports has an example", () => {
  const entries = Object.values(JSON.parse(textOf("package.json")).exports)
    .filter(({ types }) => types)
    .map(({ types }) => join(ROOT, types.replace(/dist\/(.*)\.d\.ts$/, "lib/$1.ts")));
  const program = ts.createProgram(entries, { noLib: true, types: [] });
  const checker = program.getTypeChecker();
  const isCallable = (symbol) =>
    symbol.flags & (ts.SymbolFlags.Function | ts.SymbolFlags.Class) ||
    checker.getTypeOfSymbol(symbol).getCallSignatures().length > 0;
  const exported = entries
    .flatMap((entry) =>
      checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry))),
    )
    .map((symbol) =>
      symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
    )
    .filter(isCallable);
  const lacking = exported.filter(
    (symbol) => !symbol.getJsDocTags(checker).some(({ name }) => name === "example"),
  );
  expect(exported.length).toBeGreaterThan(40);
  expect(lacking.map(({ name }) => name)).toEqual([]);
});
