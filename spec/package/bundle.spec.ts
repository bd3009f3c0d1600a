import { isAscii } from "node:buffer";
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import * as seekcrypt from "../../lib";
import * as http from "../../lib/http";
import { version } from "../../package.json";
import { BUNDLERS } from "../support/bundlers";
import { BINARY, start, succeed } from "../support/command";
import { key, MiB, pattern, range, ROOT } from "../support/data";
import { useFolder } from "../support/files";
import { ask } from "../support/http";

const folder = useFolder();
const { path, write } = folder;
const large = pattern(66 * MiB);

const PROGRAM = `import { createServer } from "node:http";
import { openAsBlob } from "node:fs";
import { encryptDirectory } from "seekcrypt";
import { openFolder } from "seekcrypt/fs";
import { serveDirectory } from "seekcrypt/http";
import { openSealed } from "seekcrypt/web";

async function main(key) {
  await encryptDirectory("plain", "vault", { key, threads: 2, exclude: ["*.tmp"] });
  const file = await openSealed(await openAsBlob("vault/film.mp4.enc"), { key });
  console.log("size", file.size);
  const fs = await openFolder("vault", { key });
  await fs.writeFile("note.txt", "a note");
  console.log(await fs.readFile("note.txt", "utf8"));
  const server = createServer(serveDirectory({ root: "vault", key }));
  server.listen(0, "127.0.0.1", () => console.log(\`http://127.0.0.1:\${server.address().port}/\`));
}
main(Buffer.alloc(32, 1));`;

/** Loaded before a bundle, it prints a line when a worker reports work that it has done. */
const WORKER_SPY = `process.on("worker", (worker) => worker.on("message", ({ result }) => {
  if (result?.target) console.log("a worker did batches");
  if (result?.includes?.(true)) console.log("a worker did small files");
}));`;

describe.each([
  ["esbuild", "cjs"],
  ["esbuild", "esm"],
  ["webpack", "cjs"],
  ["webpack", "esm"],
])("bundled by %s as %s", (bundler, format) => {
  const running = [];
  afterEach(() => Promise.all(running.splice(0).map(({ child, done }) => (child.kill(), done))));

  /** Returns a function that starts the bundle in a folder where no package is installed. */
  async function bundle(entry) {
    const outfile = path("out", format === "esm" ? "bundle.mjs" : "bundle.cjs");
    mkdirSync(path("node_modules"));
    symlinkSync(ROOT, path("node_modules/seekcrypt"), "junction");
    await BUNDLERS[bundler](entry, outfile, format);
    rmSync(path("node_modules"), { recursive: true });
    write("plain/film.mp4", large);
    write("plain/left-out.tmp", "");
    const node = ["-r", write("spy.cjs", WORKER_SPY), outfile];
    return (line = "") => {
      running.push(start(process.execPath, [...node, ...line.split(" ")], { cwd: path() }));
      return running.at(-1);
    };
  }

  async function expectFilmAt(url) {
    const { status, headers, body } = await ask(`${url}film.mp4`, { range: "bytes=100-999" });
    expect(folder.list("vault").filter((name) => name.includes("left-out"))).toEqual([]);
    expect([status, headers["content-type"]]).toEqual([206, "video/mp4"]);
    expect(body).toBeBytes(large.subarray(100, 1000));
  }

  it("every entry point works, and so do the workers", async () => {
    const begin = await bundle(write("program.mjs", PROGRAM));
    for (const i of range(210)) write(`plain/${i}.txt`, "small");
    const program = begin();
    await expectFilmAt(await program.prints(/http:\S+/));
    program.child.kill();
    const { stdout, stderr } = await program.done;
    expect([stderr, ...new Set(stdout.split("\n").slice(0, -2).sort())]).toEqual([
      "",
      "a note",
      "a worker did batches",
      "a worker did small files",
      `size ${large.length}`,
    ]);
    const stored = readFileSync(path("vault/film.mp4.enc"));
    expect(await seekcrypt.decrypt(stored, { key })).toBeBytes(large);
  });

  it("the command works, with its workers and its page", async () => {
    const begin = await bundle(BINARY);
    expect(await begin("--version").done).toMatchObject({ status: 0, stdout: `${version}\n` });
    expect(await begin("keygen -o k").done).toMatchObject({ status: 0, stderr: "" });
    expect(
      await begin("encrypt plain -o vault -k k --threads 2 --exclude *.tmp").done,
    ).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("a worker did batches"),
    });
    const url = await begin("serve vault -k k").prints(/http:\S+/);
    await expectFilmAt(url);
    expect(String((await ask(url)).body)).toMatch(/film\.mp4[^]*<script>[^]*addEventListener/);
  });
});

it("the built entry points keep their names, and share one copy of each class", async () => {
  const script = `import assert from "node:assert/strict";
    import * as core from "seekcrypt";
    import * as fs from "seekcrypt/fs";
    import { rangeResponse } from "seekcrypt/http";
    assert.equal(fs.openFolder.name, "openFolder");
    for (const [name, value] of Object.entries(core))
      if (typeof value === "function") assert.equal(value.name, name);
    class Short extends core.RandomAccessStream {
      async getLength() { return 9; }
      async readAt() { return Buffer.alloc(0); }
    }
    const onError = (error) => console.log(error instanceof core.IntegrityError);
    await rangeResponse(new Request("http://127.0.0.1/"), new Short(), { onError });`;
  const args = ["--input-type=module", "-e", script];
  expect((await succeed(process.execPath, args, { cwd: ROOT })).stdout).toBe("true\n");
});

it("loading the package loads none of Node's heavy modules", async () => {
  const script = `const before = process.moduleLoadList.length;
    require(${JSON.stringify(ROOT)});
    process._rawDebug(process.moduleLoadList.slice(before).join("\\n"));`;
  folder.write("load.cjs", script);
  const { stderr } = await succeed(process.execPath, [folder.path("load.cjs")]);
  expect(stderr).toMatch(/^NativeModule /m);
  expect(stderr.match(/^NativeModule (crypto|net|http|worker_threads|.*undici)$/gm)).toBeNull();
});

it("the build is ASCII, since one other character makes Node read a whole file more slowly", () => {
  const names = readdirSync(join(ROOT, "dist")).filter((name) => name.endsWith(".js"));
  const areAscii = names.filter((name) => isAscii(readFileSync(join(ROOT, "dist", name))));
  expect([names.includes("index.js"), areAscii]).toEqual([true, names]);
});

it("exports what it has promised, and documents all of it", () => {
  const promised =
    `AesGcmDecryptionStream AesGcmEncryptionStream AesStream EncryptionFormat EncryptionMode FileStream
    FormatError HttpStream IntegrityError MemoryStream MyAES ProviderType RandomAccessStream SalmonStream SecurityError
    SeekOrigin StreamError concat convertDirectory convertFile createDecryptStream createEncryptStream createKey decrypt decryptDirectory
    decryptFile encrypt encryptDirectory encryptFile encryptedView exportFileKey generateKey inspectFile parseKey passwordKey rangeResponse readKeyFile
    readPasswordFile rekeyDirectory rekeyFile salvageFile sendRange serveDirectory serviceKey uint8ArrayToDecimal verifyFile`.split(
      /\s+/,
    );
  expect(Object.keys({ ...seekcrypt, ...http }).sort()).toEqual(promised);
  const page = ["api", "parts"].map((name) => readFileSync(join(ROOT, `docs/${name}.md`))).join("");
  expect(promised.filter((name) => !new RegExp(`\`(new )?${name}\\b`).test(page))).toEqual([]);
});
