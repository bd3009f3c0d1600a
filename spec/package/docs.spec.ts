import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { start, succeed } from "../support/command";
import { ROOT } from "../support/data";
import { expectScriptRuns, expectServesFilm, furnish } from "../support/examples";
import { useFolder } from "../support/files";
import { onPosix } from "../support/platform";

const folder = useFolder();
const { path } = folder;
const pages = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), "utf8");
// The examples of these pages have specs of their own.
const examples = pages
  .filter(
    (page) => !["docs/uploads.md", "docs/upload-recipes.md", "docs/bundling.md"].includes(page),
  )
  .flatMap((page) =>
    Array.from(textOf(page).matchAll(/^```(.*)\n([^]*?)^```$/gm), ([, language, code], i) => ({
      page,
      number: i + 1,
      language,
      code,
    })),
  );

const RUNNERS = {
  js: (code) => expectScriptRuns(code, folder),

  async sh(code) {
    const options = { cwd: path(), env: { PATH: `${path("bin")}:${process.env.PATH}` } };
    const { name, scripts } = JSON.parse(textOf("package.json"));
    for (const line of code.trim().split("\n")) {
      // The demo has its own test below. The other scripts are this suite, and the benchmark.
      const script = /npm (?:run )?(test|demo\S*|bench)/.exec(line)?.[1];
      // The end-to-end tests install the package. Here the line only has to name it rightly.
      if (line.startsWith("npm install")) expect(line.split(/ +/)[2]).toBe(name);
      else if (script) expect(scripts).toHaveProperty(script);
      else if (line.includes(" serve ")) {
        const server = start("sh", ["-c", `exec ${line}`], options);
        await expectServesFilm(server, await server.prints(/http:\S+/));
      } else expect(await start("sh", ["-c", line], options).done).toMatchObject({ status: 0 });
    }
  },
};

// spec/e2e/browser-example.spec.ts runs those for a browser. A diagram or formula is "text".
const local = examples.filter(({ language }) => !["js browser", "text"].includes(language));

onPosix.it.each(local)("example $number of $page runs", async ({ language, code }) => {
  await furnish(folder, { withVault: !code.includes("keygen") });
  await RUNNERS[language](code);
});

it.each([[[]], [["package.json"]]])("the demo runs, given %j", async (args) => {
  const { stdout } = await succeed(process.execPath, ["examples/demo.mjs", ...args], {
    cwd: ROOT,
    env: { INIT_CWD: ROOT },
  });
  expect(stdout).toMatch(
    /^1\. Encrypted.*\n2\. Read 32 verified bytes.*\n3\. .*ERR_(CORRUPT|TRUNCATED)/,
  );
});

it("every sample server listens on 127.0.0.1", () => {
  const scripts = readdirSync(join(ROOT, "examples"), { recursive: true })
    .filter((name) => name.endsWith(".mjs"))
    .map((name) => `examples/${name}`);
  const calls = [...pages, ...scripts].flatMap(
    (name) => textOf(name).match(/(\.listen|^serve)\(.*/gm) ?? [],
  );
  expect(calls.length).toBeGreaterThan(10);
  expect(calls.filter((call) => !call.includes('"127.0.0.1"'))).toEqual([]);
});

const shipped = [...JSON.parse(textOf("package.json")).files, "README.md", "LICENSE"];
const linking = [...pages, "CONTRIBUTING.md", "SECURITY.md"];

it.each(linking)("every link in %s leads somewhere, also in the installed package", (page) => {
  const anchorsOf = (name) =>
    Array.from(textOf(name).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = Array.from(textOf(page).matchAll(/\]\(([^)#]*)#?([^)]*)\)/g)).filter(
    ([, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      const isShipped = shipped.includes(target.split(/[/\\]/)[0]);
      return (
        !isShipped ||
        !existsSync(join(ROOT, target)) ||
        (anchor && !anchorsOf(target).includes(anchor))
      );
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
