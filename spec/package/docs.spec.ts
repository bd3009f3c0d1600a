import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { AesGcmEncryptionStream, encrypt, MemoryStream } from "../../lib";
import { sendRange } from "../../lib/http";
import { BINARY, start, succeed } from "../support/command";
import { codeOf, FORMATS, hashKey, key, MiB, pattern, ROOT } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, freePort, useServers } from "../support/http";
import { onPosix } from "../support/platform";
import { throughWeb } from "../support/streams";
import { lencFile, lencName, salmonFile, vaultConfig, vaultName } from "../support/vaults";

const folder = useFolder();
const { path, write } = folder;
const listen = useServers();
const film = pattern(6 * MiB);
const pages = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), "utf8");
// The examples of these pages have specs of their own.
const examples = pages
  .filter((page) => !["docs/uploads.md", "docs/bundling.md"].includes(page))
  .flatMap((page) =>
    Array.from(textOf(page).matchAll(/^```(.*)\n([^]*?)^```$/gm), ([, language, code], i) => ({
      page,
      number: i + 1,
      language,
      code,
    })),
  );

/** Makes the files that the examples speak of, and installs the package and the command. */
async function furnish({ withVault }) {
  const files = {
    "film.mp4": film,
    "videos/film.mp4": film,
    "photos/2025/beach.jpg": "a photo",
    "notes.txt": "notes",
    "recovery.txt": "a long recovery phrase\n",
    "lenc.txt": "a passphrase\n",
    "hash.key": hashKey,
    "old.salmon": await encrypt("old", FORMATS.salmon),
    "old.lenc": await encrypt("old", { format: "myaes", password: "a passphrase" }),
    "old-vault/vault.slmn": vaultConfig("a passphrase"),
    [`old-vault/fs/${vaultName("notes.txt")}`]: salmonFile("notes", hashKey),
    [`backup/${lencName("a passphrase", "notes.txt")}`]: lencFile("a passphrase", "notes"),
    "old.txt": "a passphrase\n",
    "old.gcm": Buffer.concat(await throughWeb([pattern(9)], new AesGcmEncryptionStream({ key }))),
    ...(withVault && {
      "media.key": key.toString("hex"),
      "vault/film.mp4.enc": await encrypt(film, { key }),
    }),
  };
  for (const [name, content] of Object.entries(files)) write(name, content);
  for (const name of ["bin", "node_modules"]) mkdirSync(path(name));
  for (const name of ["express", "fastify", "hono", "@fastify", "@hono", "pino", "@aws-sdk"])
    symlinkSync(join(ROOT, "node_modules", name), path("node_modules", name));
  symlinkSync(ROOT, path("node_modules/seekcrypt"));
  symlinkSync(BINARY, path("bin/seekcrypt"));
}

async function expectServesFilm({ child, done }, url) {
  try {
    await until(async () => child.exitCode !== null || (await codeOf(ask(url))) === "none");
    expect((await ask(`${url}film.mp4`, { range: "bytes=100-999999" })).body).toBeBytes(
      film.subarray(100, 1e6),
    );
  } finally {
    child.kill();
    await done;
  }
}

const RUNNERS = {
  async js(code) {
    const [script, PORT] = [write("example.mjs", code), await freePort()];
    const stored = new MemoryStream(readFileSync(path("vault/film.mp4.enc")));
    const origin = await listen((req, res) => sendRange(req, res, stored, { autoClose: false }));
    // Some examples load the AWS SDK, which would otherwise look for an instance's credentials.
    const env = { PORT, AWS_EC2_METADATA_DISABLED: "true" };
    const running = start(process.execPath, [script, origin], { cwd: path(), env });
    if (code.includes("PORT")) return expectServesFilm(running, `http://127.0.0.1:${PORT}/`);
    const stdout = Array.from(code.matchAll(/\/\/ => (.*)/g), ([, line]) => `${line}\n`).join("");
    expect(await running.done).toMatchObject({ status: 0, stdout, stderr: "" });
  },

  async sh(code) {
    const options = { cwd: path(), env: { PATH: `${path("bin")}:${process.env.PATH}` } };
    const { scripts } = JSON.parse(textOf("package.json"));
    for (const line of code.trim().split("\n")) {
      // The demo has its own test below. The other scripts are this suite, and the benchmark.
      const script = /npm (?:run )?(test|demo\S*|bench)/.exec(line)?.[1];
      if (script) expect(scripts).toHaveProperty(script);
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
  await furnish({ withVault: !code.includes("keygen") });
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

it.each(pages)("every link in %s leads somewhere", (page) => {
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
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
