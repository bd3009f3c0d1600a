import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { OPTION_NAMES } from "../../lib/common/checks/option-names";
import { start, succeed } from "../support/command";
import { ROOT } from "../support/data";
import { useFolder } from "../support/files";
import { ask } from "../support/http";
import { WITH_WEB_APIS } from "../support/typed-programs";

const folder = useFolder({ lasting: true });
const { path, write } = folder;
const tool = (name) => join(ROOT, "node_modules/.bin", name);
const INSTALL = ["install", "--no-audit", "--no-fund", "--prefer-offline"];
const TIME_LIMIT = 600_000;
let tarball;

const USE = `
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { AesStream, decrypt, encrypt, generateKey } from "seekcrypt";
const require = createRequire(import.meta.url);
assert.deepEqual(Object.keys(require.cache).filter((file) => !file.includes("/seekcrypt/dist/")), []);
for (const name of ["seekcrypt", "seekcrypt/fs", "seekcrypt/http", "seekcrypt/web"]) {
  const [imported, required] = [await import(name), require(name)];
  for (const member of Object.keys(required)) assert.equal(imported[member], required[member], member);
}
const key = generateKey();
console.log(AesStream.name, String(await decrypt(await encrypt("works", { key }), { key })));
`;

const TYPED = `
import { createServer } from "node:http";
import { Readable } from "node:stream";
import { AesGcmDecryptionStream, AesGcmEncryptionStream, AesStream, encryptFile, generateKey, MemoryStream, RandomAccessStream, SalmonStream, SeekOrigin } from "seekcrypt";
import { rangeResponse, serveDirectory } from "seekcrypt/http";

class Zeros extends RandomAccessStream {
  async getLength() { return 9; }
  async readAt(position: number, length: number) { return Buffer.alloc(Math.min(length, 9 - position)); }
}
export async function use(key = generateKey()): Promise<Response> {
  await encryptFile(new Zeros(), "a.enc", { key });
  await using file = await AesStream.open("a.enc", { key, flags: "r+" });
  await file.seek(1, SeekOrigin.End);
  await new SalmonStream(key, key, "encrypt", new MemoryStream()).length();
  createServer(serveDirectory({ root: ".", key: (req) => (req.headers.cookie ? key : null) }));
  new Response(new Blob(["a"]).stream().pipeThrough(new AesGcmEncryptionStream({ key })));
  Readable.fromWeb(Readable.toWeb(process.stdin).pipeThrough(new AesGcmDecryptionStream({ key })));
  await encryptFile(file.asWebStream(), "b.enc", { key });
  Readable.fromWeb(file.asWebStream());
  new Response(file.asWebStream());
  // @ts-expect-error a key is bytes
  await AesStream.open("a.enc", { key: "text" });
  return rangeResponse(new Request("http://127.0.0.1/"), file);
}
`;

const TYPED_PAGE = `
import { openSealed, sealedResponse } from "seekcrypt/web";
export async function use(picked: File, key: Uint8Array): Promise<Response> {
  const file = await openSealed(picked, { key, headers: { a: "b" } });
  new Blob([await file.readAt(0, file.size)]);
  new Response(file.stream({ start: 1 }));
  return sealedResponse(new Request("/"), file, { contentType: "video/mp4" });
}
`;

// A repository of the files as they are now, so that nothing here rebuilds this checkout.
beforeAll(async () => {
  const { stdout } = await succeed(
    "git",
    ["ls-files", "-z", "--cached", "--others", "--exclude-standard"],
    { cwd: ROOT },
  );
  for (const name of stdout.split("\0")) {
    if (name && existsSync(join(ROOT, name))) cpSync(join(ROOT, name), path("repository", name));
  }
  const inRepository = { cwd: path("repository") };
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "-m", "Snapshot"]])
    await succeed("git", args, inRepository);
  await succeed("ln", ["-s", join(ROOT, "node_modules")], inRepository);
  tarball = path(
    "repository",
    (await succeed("npm", ["pack", "--silent"], inRepository)).stdout.trim().split("\n").at(-1),
  );
}, TIME_LIMIT);

it("publint and attw find nothing", async () => {
  expect((await succeed(tool("publint"), ["run", tarball, "--strict"])).stdout).toContain(
    "All good",
  );
  expect((await succeed(tool("attw"), [tarball])).stdout).toContain("No problems found");
});

it("every published option is on the list that misspellings are held against", () => {
  const entries = ["index", "fs/index", "http/index"].map((name) =>
    path("repository/dist", `${name}.d.ts`),
  );
  const program = ts.createProgram(entries, { types: [] });
  const checker = program.getTypeChecker();
  const published = entries
    .flatMap((entry) =>
      checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry))),
    )
    .filter(({ name }) => name.endsWith("Options"))
    .flatMap((type) => checker.getDeclaredTypeOfSymbol(type).getProperties())
    .map(({ name }) => name);
  const listed = Object.values(OPTION_NAMES).join(" ").split(/\s+/);
  expect(published).toEqual(expect.arrayContaining(["context", "root", "autoClose"]));
  expect(published.filter((name) => !listed.includes(name))).toEqual([]);
});

describe.each([
  ["npm pack", () => tarball],
  ["a git URL", () => `git+file://${path("repository")}`],
])("installed from %s", (name, source) => {
  const here = () => ({ cwd: path(name) });

  beforeAll(async () => {
    write(`${name}/package.json`, "{}");
    await succeed("npm", [...INSTALL, source(), "@types/node@20"], here());
  }, TIME_LIMIT);

  it("is one copy through import and require, and its core loads only Node's built-ins", async () => {
    expect((await succeed(process.execPath, [write(`${name}/use.mjs`, USE)], here())).stdout).toBe(
      "AesStream works\n",
    );
  });

  it.each(["es2022", "es2022,dom"])("has types for both, with the libraries %s", async (lib) => {
    const files = ["mts", "cts"].map((extension) => write(`${name}/typed.${extension}`, TYPED));
    const flags =
      `--noEmit --strict --module node16 --target es2022 --lib ${lib},esnext.disposable`.split(" ");
    expect(await start(tool("tsc"), [...flags, ...files], here()).done).toMatchObject({
      status: 0,
      stdout: "",
    });
  });

  it("has types for seekcrypt/web that need none of Node's", async () => {
    const compilerOptions = {
      strict: true,
      noEmit: true,
      types: [],
      module: "preserve",
      target: "es2022",
    };
    write(`${name}/page.ts`, TYPED_PAGE);
    write(`${name}/page.json`, JSON.stringify({ compilerOptions, files: ["page.ts"] }));
    const { stdout } = await succeed(tool("tsc"), ["-p", "page.json", "--listFiles"], here());
    expect(stdout).not.toContain("@types/node");
  });

  it("goes from a folder to a URL in three commands", async () => {
    const command = path(name, "node_modules/.bin/seekcrypt");
    write(`${name}/videos/film.mp4`, "frames");
    await succeed(command, "keygen -o media.key".split(" "), here());
    await succeed(command, "encrypt videos -o vault --key-file media.key".split(" "), here());
    const server = start(command, "serve vault --key-file media.key".split(" "), here());
    const { body } = await ask(`${await server.prints(/http:\S+/)}film.mp4`).finally(() =>
      server.child.kill(),
    );
    expect(body.toString()).toBe("frames");
  });
});

describe.each(["5.2.2", "5.9.3", "7.1.2"])("under TypeScript %s", (version) => {
  const here = () => ({ cwd: path(version) });

  beforeAll(async () => {
    write(`${version}/package.json`, "{}");
    await succeed("npm", [...INSTALL, tarball, "@types/node@20", `typescript@${version}`], here());
  }, TIME_LIMIT);

  it("web APIs take what is returned, and plain Buffers still fit", async () => {
    const files = Object.entries({ TYPED, TYPED_PAGE, WITH_WEB_APIS }).map(([name, text]) =>
      write(`${version}/${name}.mts`, text),
    );
    const flags =
      "--noEmit --strict --noImplicitOverride --module node16 --target es2022 --types node " +
      "--lib es2022,dom,dom.iterable,esnext.disposable";
    const compiler = path(version, "node_modules/.bin/tsc");
    expect(await start(compiler, [...flags.split(" "), ...files], here()).done).toMatchObject({
      status: 0,
      stdout: "",
    });
  });
});

it("the lock file names no registry", () => {
  expect(readFileSync(join(ROOT, "package-lock.json"), "utf8")).not.toContain('"resolved"');
});
