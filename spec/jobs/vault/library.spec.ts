import crypto from "node:crypto";
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { Readable } from "node:stream";
import * as lib from "../../../lib";
import { serveDirectory } from "../../../lib/http";
import { codeOf, fixture, hex, key, otherKey, pattern, range } from "../../support/data";
import { useFolder } from "../../support/files";
import { ask, useServers } from "../../support/http";
import { onLinux, onPosix } from "../../support/platform";

const { decryptDirectory, decryptFile, encryptDirectory, encryptFile, rekeyDirectory } = lib;
const { path, write, list } = useFolder();
const listen = useServers();
const hide = (options) =>
  encryptDirectory(path("d"), path("v"), { key, hideNames: true, ...options });
const restore = (options) => decryptDirectory(path("v"), path("o"), { key, ...options });
afterEach(() => jest.restoreAllMocks());

describe("the frozen vault", () => {
  const { files, ...secrets } = JSON.parse(readFileSync(fixture("vault-1/vault.json"), "utf8"));
  const { context } = secrets;
  beforeEach(() => cpSync(fixture("vault-1/vault"), path("v"), { recursive: true }));

  it.each([{ key: hex(secrets.key) }, { key: undefined, password: secrets.password }])(
    "opens whole with secret %#",
    async (secret) => {
      expect(await restore({ ...secret, context })).toEqual({
        done: files.length,
        existing: 0,
        problems: [],
      });
      for (const file of files) {
        expect(readFileSync(path("o", file.path))).toBeBytes(pattern(file.length));
      }
    },
  );

  it("gets the same stored names from today's writer", async () => {
    for (const file of files) write(`d/${file.path}`, pattern(file.length));
    const before = list("v");
    const report = await hide({ key: hex(secrets.key), context, skipExisting: true });
    expect([report.existing, list("v")]).toEqual([files.length, before]);
  });
});

onLinux.it(
  "names in any script, and those that are not UTF-8, come back as the same bytes",
  async () => {
    const texts = [
      "映画.mp4",
      "שלום",
      "e\u0301",
      "\u00e9",
      "A",
      "a",
      "👩‍👩‍👧",
      " ",
      "a\nb",
      "a\\b",
      "...",
    ];
    const names = [...texts, "x".repeat(255)].map((text) => Buffer.from(text));
    names.push(hex("636166e9"), hex("edb3a9"));
    const below = (...parts) =>
      Buffer.concat(parts.flatMap((part) => [Buffer.from("/"), Buffer.from(part)]));
    for (const name of names) {
      mkdirSync(below(path("d"), name), { recursive: true });
      writeFileSync(below(path("d"), name, name), name);
    }
    expect([await hide(), await restore()]).toMatchObject(
      Array(2).fill({ done: 14, problems: [] }),
    );
    expect(readdirSync(path("o"))).toHaveLength(names.length);
    for (const name of names) expect(readFileSync(below(path("o"), name, name))).toBeBytes(name);
    expect(await hide({ update: true })).toMatchObject({ done: 14, problems: [], gone: [] });
  },
);

it("a password is stretched once for a job, however many names it has", async () => {
  for (const i of range(20)) write(`d/${i % 5}/${i}`, "text");
  const secret = { key: undefined, password: "p", scryptCost: 10 };
  const scrypt = jest.spyOn(crypto, "scrypt");
  const counts = [];
  for (const job of [() => hide({ ...secret, update: true }), () => restore(secret)]) {
    await job();
    counts.push(scrypt.mock.calls.length);
  }
  expect(counts).toEqual([1, 2]);
});

it("the functions on one file take plain paths, and refuse to write a name in the clear", async () => {
  write("d/sub/a", "text");
  await hide();
  const source = Readable.from(["from a ", "stream"]).on("data", () => undefined);
  await encryptFile(source, path("v/sub/b"), { key, hideNames: true });
  await decryptFile(path("v/sub/b"), path("b"), { key });
  expect(readFileSync(path("b"))).toBeBytes("from a stream");

  const before = list();
  const again = encryptFile(path("b"), path("v/sub/b"), { key, hideNames: true });
  await expect(again).rejects.toMatchObject({ code: "EEXIST", path: path("v/sub/b") });
  await expect(encryptFile(path("b"), path("v/b.enc"), { key })).rejects.toThrow(/^hideNames must/);
  const outside = encryptFile(path("b"), path("b.enc"), { key, hideNames: true });
  await expect(outside).rejects.toThrow(/^hideNames must go with a folder/);
  expect([await codeOf(decryptFile(path("v/sub/c"), path("c"), { key })), list()]).toEqual([
    "ENOENT",
    before,
  ]);
});

it("reports have plain paths", async () => {
  for (const name of ["d/keep", "d/sub/a"]) write(name, "text");
  await hide({ preserve: true });
  const { problems } = await hide();
  expect(problems.map(({ error }) => error.path)).toEqual([path("v/keep"), path("v/sub/a")]);
  const rekeyed = await rekeyDirectory(path("v"), { key, newKey: otherKey });
  expect(rekeyed.warnings[0].path).toMatch(/v.(keep|sub.a)$/);
});

it("an ordinary folder is not taken for a vault because of a name", async () => {
  write("d/names/list", "text");
  write("d/vault.seekcrypt", "text");
  await lib.encryptFile(write("notes", "text"), path("vault.seekcrypt"), { key });
  await encryptDirectory(path("d"), path("v"), { key });
  expect(await restore()).toEqual({ done: 2, existing: 0, problems: [] });
});

onPosix.describe("serveDirectory", () => {
  beforeEach(async () => {
    for (const name of ["d/public/a.txt", "d/caf\u00e9/b.txt"]) write(name, name);
    await hide();
  });

  it("opens the names with each request's own key", async () => {
    const keyOf = (req) => ({ right: key, wrong: otherKey })[req.headers.user];
    const url = await listen(serveDirectory({ root: path("v"), key: keyOf }));
    const statusFor = async (user, name) => (await ask(`${url}/${name}`, { user })).status;
    expect(await statusFor("right", "public/a.txt")).toBe(200);
    expect(await statusFor("right", "public/none")).toBe(404);
    // A stranger must not learn which names exist.
    for (const name of ["public/a.txt", "public/none"])
      expect(await statusFor("wrong", name)).toBe(403);
  });

  it("asks about the vault's own spelling of a path", async () => {
    const keyOf = (_, wanted) => !wanted.startsWith("caf\u00e9/") && key;
    const url = await listen(serveDirectory({ root: path("v"), key: keyOf }));
    expect((await ask(`${url}/cafe%CC%81/b.txt`)).status).toBe(404);
  });
});

it("does not call the spare key file of a new vault damaged, beside another program's file", async () => {
  write("d/a", "a");
  write("v/README", "another program's");
  const { warnings = [] } = await hide();
  expect(warnings.filter(({ message }) => /key file/.test(message))).toEqual([]);
});

it("shows plain names in a warning about many files", async () => {
  for (const number of range(7)) write(`d/photo${number}`, "a");
  await hide({ update: true });
  const { warnings } = await rekeyDirectory(path("v"), { key, newKey: otherKey });
  expect(warnings[0].message.match(/photo\d/g)).toHaveLength(4);
});
